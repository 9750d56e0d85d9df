"""Scores with arrivals, and the environments that they are about."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from collab_env import SCENARIOS
from collab_env.baselines import evaluate, make_policy
from collab_env.baselines.exact.arrivals.optimum import OverloadWarning
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.dynamics import CLOCKS
from tests.simulation import assert_mean

# The room is often full and the servers often idle, so every kind of event counts.
BUSY = ArrivalsProblem.make(arrival_rate=3.6, room=3, h0=0.5)
TABLE = np.random.default_rng(0).integers(2, size=len(BUSY.decisions()))
overloaded = pytest.mark.filterwarnings("ignore:overloaded")


def act(observations):
    return TABLE[BUSY.locate(observations)]


def run_single(problem, steps):
    env, actions = problem.make_env(max_episode_steps=10**6), {}
    observation, _ = env.reset(seed=1)
    rewards, times = np.empty((2, steps * 100))
    for n in range(len(rewards)):
        if (key := observation.tobytes()) not in actions:
            actions[key] = int(act(observation))
        observation, rewards[n], _, _, info = env.step(actions[key])
        times[n] = info["time"]
    return rewards.reshape(100, steps).T, times.reshape(100, steps).T


def run_vector(problem, steps):
    env = problem.make_vec(1000)
    observations, _ = env.reset(seed=1)
    rewards, times = np.empty((2, steps, 1000))
    for n in range(steps):
        observations, rewards[n], _, _, info = env.step(act(observations))
        times[n] = info["time"]
    return rewards, times


def run_sb3_vector(problem, steps):
    from collab_env.train import make_vec_env

    env = make_vec_env(200, seed=1, **problem.arguments())
    observations = env.reset()
    rewards, times = np.empty((2, steps, 200))
    for n in range(steps):
        observations, rewards[n], _, infos = env.step(act(observations))
        times[n] = [info["time"] for info in infos]
    return rewards, times


@pytest.mark.slow
@overloaded
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("run", [run_single, run_vector, run_sb3_vector])
def test_the_mean_reward_is_minus_the_exact_cost(run, clock):
    problem = BUSY.changed(clock=clock)
    exact = evaluate(TABLE, problem.make_env())
    rewards, times = (each[50:].mean(axis=0) for each in run(problem, 600))
    assert_mean(-rewards, exact.cost, within=0.035 * exact.cost)
    between_jobs = exact.cost / exact.cost_rate
    assert_mean(times, between_jobs, within=0.035 * between_jobs)


@overloaded
def test_the_breakdown_gives_the_jobs_at_each_decision_and_adds_up():
    result = evaluate(act, BUSY.make_env(), breakdown=True)
    where, env = result.breakdown, BUSY.make_vec(500)
    assert np.array_equal(where.collaborate, TABLE)
    assert np.array_equal(where.decisions, BUSY.decisions())
    assert where.excess.min() == 0
    assert where.excess.sum() == pytest.approx(result.cost - result.optimal_cost)
    observations, met = env.reset(seed=0)[0], np.zeros(len(TABLE))
    for n in range(450):
        met += (n >= 50) * np.bincount(BUSY.locate(observations), minlength=len(TABLE))
        observations = env.step(act(observations))[0]
    np.testing.assert_allclose(met / met.sum(), where.visits, atol=0.005)
    assert np.array_equal(met == 0, where.visits == 0)


def test_one_wrong_choice_is_charged_to_its_decision_however_rare():
    problem = ArrivalsProblem.make()
    table, place = scorer_for(problem).optimum.collaborates(), problem.locate([100, 1, 2])
    table[place] ^= True
    result = evaluate(table, problem.make_env(), breakdown=True)
    assert 0 < result.gap < 1e-20
    assert np.flatnonzero(result.breakdown.excess).tolist() == [place]


def test_a_clearing_table_is_read_by_i_and_l():
    env = gym.make("CollabArrivals-v0")
    no_wait = np.tile([1, 1, 0, 0], (200, 1))
    assert evaluate(no_wait, env) == evaluate("no-wait", env)
    for wrong in (no_wait[:30], no_wait.ravel()):
        with pytest.raises(ValueError, match="must have shape"):
            evaluate(wrong, env)


def test_make_policy_gives_each_reference_policy():
    env, system = gym.make("CollabArrivals-v0"), SCENARIOS["default"].system
    for name in scorer_for(env.unwrapped.problem).policy_names:
        assert evaluate(make_policy(name, system, arrival_rate=2.5), env) == evaluate(name, env)
    optimal = make_policy("optimal", system, arrival_rate=2.5)
    assert optimal.predict(np.array([2, 1, 2]))[0] == 1  # waits while at most two jobs queue
    assert optimal.predict([[3, 1, 2], [0, 0, 0]])[0].tolist() == [0, 1]
    for wrong in ([200, 1, 2], [1, 0, 0], [0, 2, 2], [0.5, 1, 2], [np.nan, 1, 2], [1, 2]):
        with pytest.raises(ValueError, match="raw counts"):
            optimal.predict(wrong)


def test_only_an_overloaded_optimum_is_warned_of():
    scorer_for.cache_clear()
    with pytest.warns(OverloadWarning, match="turns away 97% of the jobs"):  # 3 of 100 are served
        evaluate("optimal", gym.make("CollabArrivals-v0", arrival_rate=100, h0=0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = evaluate("collaborative", gym.make("CollabArrivals-v0", scenario="blocking"))
    assert result.turned_away == pytest.approx(1 - 15 / 20)
