"""What Gymnasium expects of a vector environment."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from collab_env.baselines import evaluate
from collab_env.model.catalogue import PROBLEMS, make_problem
from collab_env.train import Trial
from collab_env.vector_env import CollabClearingVectorEnv

ONES = np.ones(3, int)


def make(size=3, **arguments):
    return gym.make_vec("CollabClearing-v0", size, **arguments)


def rewards_of(envs, seed, steps=20):
    envs.reset(seed=seed)
    return np.array([envs.step(np.ones(envs.num_envs, int))[1] for _ in range(steps)])


def test_make_vec_is_native_and_each_keeps_its_own_mode():
    same, usual = make(autoreset_mode="SameStep"), make()
    assert isinstance(usual, CollabClearingVectorEnv)
    assert same.metadata["autoreset_mode"] is same.autoreset_mode is AutoresetMode.SAME_STEP
    assert usual.metadata["autoreset_mode"] is usual.autoreset_mode is AutoresetMode.NEXT_STEP


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_each_mode_matches_gymnasiums_own_vectoriser(mode):
    # One server, a fixed start and mean times leave nothing random.
    arguments = {"c1": 1, "queue": 3, "start": 0, "clock": "embedded"}
    ours = make(autoreset_mode=mode, **arguments)
    theirs = SyncVectorEnv(
        [lambda: gym.make("CollabClearing-v0", **arguments)] * 3, autoreset_mode=mode
    )

    def reset(mask):
        results = [each.reset(options={"reset_mask": mask}) for each in (ours, theirs)]
        assert data_equivalence(*results)

    assert data_equivalence(ours.reset(seed=0), theirs.reset(seed=0))
    for step, actions in enumerate(np.random.default_rng(0).integers(2, size=(15, 3))):
        result = ours.step(actions)
        assert data_equivalence(result, theirs.step(actions))
        if step == 0:
            reset(np.array([True, False, False]))
        if mode is AutoresetMode.DISABLED and result[2].any():
            reset(result[2])


def test_the_reset_mask_stays_in_the_options():
    envs, options = make(), {"reset_mask": np.array([False, True, False]), "queue": 5}
    envs.reset(seed=0)
    assert envs.reset(options=options)[0][:, 0].tolist() == [29, 4, 29]
    assert "reset_mask" in options


def test_without_autoreset_an_ended_environment_refuses_a_step():
    envs = make(queue=1, autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(ResetNeeded, match="before reset"):
        envs.step(ONES)
    envs.reset(seed=0)
    envs.step(ONES)
    with pytest.raises(ResetNeeded, match="environment 0 has ended"):
        envs.step(ONES)


@pytest.mark.parametrize("actions", [[0, 1, 2], [0, 1, -1], [0, 1, 0.5], [0, 1], [[0], [1], [1]]])
def test_a_bad_action_moves_no_environment(actions):
    envs = make()
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match="action"):
        envs.step(actions)
    assert data_equivalence(envs.step(ONES), twin.step(ONES), exact=True)


def test_results_are_not_overwritten():
    envs = make()
    envs.reset(seed=0)
    result = envs.step(ONES)
    kept = copy.deepcopy(result)
    envs.step(ONES)
    assert data_equivalence(result, kept, exact=True)
    assert result[0] in envs.observation_space


def test_a_seed_repeats_and_a_list_seeds_each_apart():
    envs = make(clock="continuous")
    assert np.array_equal(rewards_of(envs, 4), rewards_of(envs, 4))
    first, second, third = rewards_of(envs, [1, 2, 1]).T
    assert np.array_equal(first, third)
    assert not np.array_equal(first, second)


def test_neighbouring_seeds_give_unrelated_streams():
    envs = make(64, clock="continuous", c1=1, h0=0, start=1, queue=500)
    # The first step is left out: it is larger in every stream, since it pays for two services.
    streams = np.hstack([rewards_of(envs, seed, 400)[1:] for seed in range(3)])
    correlations = np.corrcoef(streams.T)[np.triu_indices(192, 1)]
    assert np.abs(correlations).max() < 0.3  # six standard errors
    assert abs(correlations.mean()) < 0.002


def test_episode_statistics_count_whole_episodes():
    envs = RecordEpisodeStatistics(make(queue=4))
    envs.reset(seed=0)
    steps = [envs.step(ONES) for _ in range(9)]
    assert steps[-1][4]["episode"]["l"].tolist() == [4, 4, 4]
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps[5:]))


@pytest.mark.parametrize("group", [1, 2])
@pytest.mark.parametrize("env", PROBLEMS)
def test_staggering_gives_the_start_that_stable_baselines3_gets(env, group):
    sizes = {"room": 8, "arrival_rate": 1e-9} if env == "arrivals" else {"queue": 8}
    trial = Trial(make_problem(env=env, **sizes), 10)
    ours, theirs = (
        make(4, stagger=True, group=group) for make in (trial.make_vec, trial.make_sb3_vec)
    )
    queues = ours.reset(seed=0)[0][:, 0]
    assert queues.tolist() == ([7, 5, 3, 1] if group == 1 else [7, 7, 3, 3])
    assert np.array_equal(queues, theirs.reset()[:, 0])


@pytest.mark.parametrize("mode", AutoresetMode)
def test_staggering_spreads_only_the_first_episodes(mode):
    envs = make(stagger=True, queue=6, autoreset_mode=mode)
    assert envs.reset(options={"start": 0})[0].tolist() == [[5, 3, 0], [3, 3, 0], [1, 3, 0]]
    envs.step(ONES)
    observations, _, ended, _, _ = envs.step(ONES)
    if mode is AutoresetMode.NEXT_STEP:
        observations = envs.step(ONES)[0]
    if mode is AutoresetMode.DISABLED:
        observations = envs.reset(options={"reset_mask": ended})[0]
    assert (ended.tolist(), observations[2, 0]) == ([False, False, True], 5)
    assert envs.reset(options={"queue": 2})[0][:, 0].tolist() == [1, 1, 1]


def test_staggering_changes_no_score():
    class Own(gym.vector.VectorWrapper):
        def step(self, actions):
            return self.env.step(actions)

    assert evaluate("no-wait", Own(make(stagger=True))) == evaluate("no-wait", make())
