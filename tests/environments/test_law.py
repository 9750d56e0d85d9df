"""Simulation against the exact values."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from collab_env.baselines import evaluate, make_policy
from collab_env.model.dynamics import CLOCKS
from tests.simulation import Remembering, assert_mean, episode, totals

CASES = [("optimal", None), ("independent", 4), ("collaborative", 0), ("no-wait", 2)]
# With a queue of 4, the cost before the first decision is at least 1.6/3, and the last step's is
# more. A margin of 0.15 thus catches either being dropped.
SHORT, MARGIN = 4, 0.15


@pytest.mark.slow
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("name", "start"), CASES)
def test_the_mean_return_is_minus_the_exact_cost(clock, name, start):
    env = gym.make("CollabClearing-v0", queue=SHORT, start=start, clock=clock)
    policy = make_policy(name, env.unwrapped.system)
    assert_mean(totals(env, policy, 10_000), evaluate(policy, env).cost, MARGIN)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), CASES)
def test_the_tick_environment_has_the_same_mean(name, start):
    env = gym.make("CollabClearingTick-v0", queue=SHORT, start=start)
    exact = evaluate(name, gym.make("CollabClearing-v0", queue=SHORT, start=start)).cost
    assert_mean(totals(env, make_policy(name, env.unwrapped.system), 10_000), exact, MARGIN)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", ["optimal", "cutoff"])
def test_a_whole_backlog_in_the_vector_environment(clock, name):
    envs = gym.make_vec("CollabClearing-v0", 40_000, clock=clock)
    policy = make_policy(name, envs.system)
    observations, costs = envs.reset(seed=0)[0], 0
    for _ in range(envs.queue):
        observations, rewards, *_ = envs.step(policy.predict(observations)[0])
        costs -= rewards
    assert_mean(costs, evaluate(policy, envs).cost, 0.2)


@pytest.mark.parametrize("clock", CLOCKS)
def test_single_and_vector_environments_have_one_law(clock):
    arguments = {"scenario": "blocking", "queue": 3, "clock": clock}
    env = gym.make("CollabClearing-v0", **arguments)
    envs = gym.make_vec("CollabClearing-v0", 5000, **arguments)
    policy = make_policy("no-wait", envs.system)
    env.reset(seed=0)
    quick = Remembering(policy)
    singles = [episode(env, quick) for _ in range(envs.num_envs)]
    observations, _ = envs.reset(seed=0)
    for n in range(3):
        observations, _, _, _, info = envs.step(policy.predict(observations)[0])
        pairs = [(observations[:, 2], [steps[n][0][2] for steps in singles])]
        pairs += [(info[key], [steps[n][2][key] for steps in singles]) for key in ("cost", "time")]
        for batched, single in pairs:
            test = stats.ks_2samp(np.round(batched, 9), np.round(single, 9), method="asymp")
            assert test.pvalue > 1e-3


def second_step_times(clock, mu2):
    """One server works alone at rate 1, while the tick rate is ``mu2``."""
    envs = gym.make_vec("CollabClearing-v0", 50_000, c1=1, mu1=1, mu2=mu2, clock=clock)
    envs.reset(seed=0)
    envs.step(np.zeros(envs.num_envs, int))
    return envs.step(np.zeros(envs.num_envs, int))[4]["time"]


def test_uniformised_ticks_are_geometric():
    ticks = second_step_times("uniformised", 4) * 4
    assert np.all(ticks == ticks.round())
    seen = np.bincount(np.minimum(ticks, 12).astype(int))[1:]
    probabilities = [*stats.geom.pmf(range(1, 12), 1 / 4), stats.geom.sf(11, 1 / 4)]
    assert stats.chisquare(seen, len(ticks) * np.array(probabilities)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("clock", "mu2"), [("continuous", 4), ("uniformised", 1e12), ("uniformised", 1e30)]
)
def test_continuous_times_and_very_fine_ticks_are_exponential(clock, mu2):
    assert stats.kstest(second_step_times(clock, mu2), "expon").pvalue > 1e-3


def test_the_embedded_clock_charges_the_mean_time():
    assert np.all(second_step_times("embedded", 4) == 1)


def test_the_time_says_nothing_of_which_station_finishes():
    envs = gym.make_vec("CollabClearing-v0", 50_000, c1=2, start=0, clock="continuous")
    envs.reset(seed=0)
    observations, _, _, _, info = envs.step(np.ones(envs.num_envs, int))
    stays = observations[:, 2] == 1
    assert stats.ks_2samp(info["time"][stays], info["time"][~stays]).pvalue > 1e-3
