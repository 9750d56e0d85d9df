"""What stable-baselines3 expects of a vector environment."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3.common.vec_env import DummyVecEnv

from collab_env.baselines import evaluate
from collab_env.model.dynamics import CLOCKS
from collab_env.train import make_vec_env
from tests.simulation import assert_mean


def rewards_of(envs, steps=20):
    envs.reset()
    return np.array([envs.step(np.ones(envs.num_envs, int))[1] for _ in range(steps)])


def test_it_matches_the_librarys_own_vectoriser():
    # One server, a fixed start and mean times leave nothing random.
    arguments = {"c1": 1, "queue": 3, "start": 0, "clock": "embedded"}
    ours = make_vec_env(2, **arguments).unwrapped
    theirs = DummyVecEnv([lambda: gym.make("CollabClearing-v0", **arguments)] * 2)
    for each in (ours, theirs):
        each.set_options([{"queue": 2}, {}])
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(2, size=(10, 2)):
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
    np.testing.assert_equal(ours.reset(), theirs.reset())


@pytest.mark.slow
@pytest.mark.parametrize("clock", CLOCKS)
def test_it_has_the_law_of_the_single_environment(clock):
    arguments = {"queue": 4, "clock": clock}
    envs = make_vec_env(10_000, seed=0, **arguments)
    costs = -rewards_of(envs, 8).astype(float)[4:].sum(axis=0)  # the episodes after a restart
    assert_mean(costs, evaluate("collaborative", envs).cost, within=0.15)
    singles = DummyVecEnv([lambda: gym.make("CollabClearing-v0", **arguments)])
    singles.seed(0)
    single_costs = -rewards_of(singles, 12_000).astype(float).reshape(-1, 4).sum(axis=1)
    assert stats.ks_2samp(costs.round(4), single_costs.round(4), method="asymp").pvalue > 1e-3


def test_a_seed_applies_to_the_next_reset_only():
    envs = make_vec_env(4, seed=3)
    first, second = rewards_of(envs), rewards_of(envs)
    envs.seed(3)
    assert np.array_equal(rewards_of(envs), first)
    assert not np.array_equal(second, first)


def test_neighbouring_seeds_give_unrelated_streams():
    arguments = {"clock": "continuous", "c1": 1, "h0": 0, "queue": 500}
    runs = [rewards_of(make_vec_env(32, seed=seed, **arguments), 400)[1:] for seed in range(3)]
    correlations = np.corrcoef(np.hstack(runs).T)[np.triu_indices(96, 1)]
    assert np.abs(correlations).max() < 0.3  # six standard errors


def test_an_observation_is_not_overwritten():
    envs = make_vec_env(2)
    first = envs.reset()
    second = envs.step(np.ones(2, int))[0]
    envs.step(np.ones(2, int))
    assert (first[0, 0], second[0, 0]) == (29, 28)


def test_staggering_spreads_only_the_first_episodes():
    envs = make_vec_env(3, stagger=True, queue=6)
    assert envs.reset()[:, 0].tolist() == [5, 3, 1]
    envs.step(np.ones(3, int))
    observations, _, _, infos = envs.step(np.ones(3, int))
    assert observations[:, 0].tolist() == [3, 1, 5]
    assert infos[2]["episode"]["l"] == 2


def test_the_attribute_methods_honour_indices():
    envs = make_vec_env(3, render_mode="rgb_array")
    envs.reset()
    envs.set_attr("label", "old")
    envs.set_attr("label", "new", indices=1)
    assert envs.get_attr("label", [1, 2]) == ["new", "old"]
    assert envs.get_attr("queue", 0) == [30]
    assert envs.env_is_wrapped(gym.Wrapper, [0, 2]) == [False, False]
    envs.env_method("reset", options={"queue": 5}, indices=[2])
    assert envs.step(np.ones(3, int))[0][:, 0].tolist() == [28, 28, 3]
    assert not envs.has_attr("action_masks")
    assert envs.render().ndim == 3
