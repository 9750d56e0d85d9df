"""``CollabArrivals-v0``: a task with no end."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv

from collab_env.train import make_vec_env
from tests.simulation import assert_mean

ARRIVALS = "CollabArrivals-v0"
# A job all but never arrives while another is served, so mean times leave nothing random.
CERTAIN = {"c1": 1, "arrival_rate": 1e-12, "clock": "embedded"}


def single_walk(steps, **arguments):
    env = gym.make(ARRIVALS, **arguments)
    actions = np.random.default_rng(0).integers(2, size=steps)
    return np.array([env.reset(seed=0)[0], *(env.step(each)[0] for each in actions)]), actions


def vector_walk(steps, **arguments):
    envs = gym.make_vec(ARRIVALS, 1, **arguments)
    actions = np.random.default_rng(0).integers(2, size=steps)
    first = envs.reset(seed=0)[0][0]
    return np.array([first, *(envs.step([each])[0][0] for each in actions)]), actions


@pytest.mark.parametrize("walk", [single_walk, vector_walk])
def test_a_walk_meets_every_decision_and_nothing_else(walk):
    arguments = {"c1": 3, "c2": 1, "room": 3, "arrival_rate": 2}
    seen, actions = walk(4000, **arguments)
    expected = {(0, k, ell) for k in range(3) for ell in range(3 - k)}
    expected |= {(i, 2 - ell, ell) for i in range(3) for ell in range(3)}
    assert set(map(tuple, seen.tolist())) == expected
    decisions = gym.make(ARRIVALS, **arguments).unwrapped.problem.decisions()
    assert sorted(map(tuple, decisions.tolist())) == sorted(expected)
    assert seen[0].tolist() == [0, 0, 0]
    # Only a decision puts a job at a station, and it takes one job from the queue.
    placed = seen[:-1] + np.stack([0 * actions, 1 - actions, actions], axis=1)
    assert (seen[1:, 1:] <= placed[:, 1:]).all()
    assert (seen[1:, 0] >= placed[:, 0] - 1).all()


@pytest.mark.parametrize("clock", ["uniformised", "embedded", "continuous"])
def test_a_full_room_turns_jobs_away(clock):
    # M/M/1 with three places, at load 2: the probabilities of 0 to 3 jobs are as 1, 2, 4 and 8.
    arguments = {"c1": 1, "mu1": 1, "arrival_rate": 2, "room": 2, "h0": 3, "h1": 1}
    envs = gym.make_vec(ARRIVALS, 500, clock=clock, **arguments)
    envs.reset(seed=0)
    infos = [envs.step(np.zeros(500, int))[4] for _ in range(220)][20:]
    throughput, cost_rate = 2 * 7 / 15, (2 * 1 + 4 * 4 + 8 * 7) / 15
    for key, exact in (("time", 1 / throughput), ("cost", cost_rate / throughput)):
        assert_mean(np.mean([info[key] for info in infos], axis=0), exact, within=0.02 * exact)


def test_it_is_truncated_after_ten_thousand_steps_and_never_terminates():
    env, envs, library = gym.make(ARRIVALS), gym.make_vec(ARRIVALS), make_vec_env(env="arrivals")
    env.reset(seed=0), envs.reset(seed=0), library.reset()
    ends = []
    for _ in range(10_000):
        single, vector, done = env.step(0), envs.step([0]), library.step(np.zeros(1, int))[2]
        ends.append([single[2], vector[2][0], single[3], vector[3][0], done[0]])
    assert np.argwhere(ends).tolist() == [[9999, 2], [9999, 3], [9999, 4]]


def test_the_time_limit_can_be_lifted():
    envs = gym.make_vec(ARRIVALS, max_episode_steps=-1)
    envs.reset(seed=0)
    assert not any(envs.step([0])[3][0] for _ in range(10_001))


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_each_mode_truncates_as_gymnasiums_own_vectoriser_does(mode):
    arguments = CERTAIN | {"max_episode_steps": 3}
    ours = gym.make_vec(ARRIVALS, 3, autoreset_mode=mode, **arguments)
    theirs = SyncVectorEnv([lambda: gym.make(ARRIVALS, **arguments)] * 3, autoreset_mode=mode)

    def reset(**options):
        assert data_equivalence(*(each.reset(options=dict(options)) for each in (ours, theirs)))

    reset(queue=9, start=0)
    truncations = 0
    for step, actions in enumerate(np.random.default_rng(0).integers(2, size=(14, 3))):
        result = ours.step(actions)
        assert data_equivalence(result, theirs.step(actions))
        truncations += result[3].sum()
        if step == 0:
            reset(reset_mask=np.array([True, False, False]), queue=5, start=1)
        if mode is AutoresetMode.DISABLED and result[3].any():
            with pytest.raises(ResetNeeded):
                ours.step(actions)
            reset(reset_mask=result[3])
    assert truncations >= 9


def test_stable_baselines3_is_told_of_a_truncation_as_by_its_own_vectoriser():
    arguments = CERTAIN | {"max_episode_steps": 3}
    ours = make_vec_env(2, **arguments).unwrapped
    theirs = DummyVecEnv([lambda: gym.make(ARRIVALS, **arguments)] * 2)
    for each in (ours, theirs):
        each.set_options({"queue": 9, "start": 0})
    assert np.array_equal(ours.reset(), theirs.reset())
    steps = [[each.step(np.array([0, 1])) for each in (ours, theirs)] for _ in range(7)]
    assert all(data_equivalence(*pair) for pair in steps)
    info = steps[2][0][3][0]
    assert info["TimeLimit.truncated"] is True
    assert info["terminal_observation"].tolist() == [5, 0, 0]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_backlog_lasts_one_episode(make):
    env = make(ARRIVALS, arrival_rate=1e-12)
    first, _ = env.reset(seed=0, options={"queue": 200, "start": 4})
    assert first.ravel().tolist() == [199, 0, 3]
    assert not env.reset()[0].any()
    for name, value in (("queue", 201), ("queue", -1), ("start", 5), ("backlog", 3)):
        with pytest.raises(ValueError, match=name):
            env.reset(options={name: value})


@pytest.mark.parametrize(
    "make", [gym.make, gym.make_vec, lambda env, **k: make_vec_env(env=env, **k)]
)
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("arrival_rate", [0, -1, float("inf"), float("nan"), 1e-310, "fast", [1, 2]]),
        ("room", [0, -1, 2.5, float("inf"), 10**8]),
        ("queue", [30]),
    ],
)
def test_a_bad_argument_is_refused_by_name(make, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            make(ARRIVALS, **{name: value})


@pytest.mark.parametrize("rate", [1e-30, 1e30])
@pytest.mark.parametrize("walk", [single_walk, vector_walk])
def test_a_step_ends_at_an_extreme_rate(walk, rate):
    seen, _ = walk(20, arrival_rate=rate, room=5)
    assert seen[-1, 0] == (4 if rate > 1 else 0)
