"""Where a policy loses: the breakdown, the regret wrapper, and reading thresholds off a policy."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from collab_env import SCENARIOS
from collab_env.baselines import ExactRegret, evaluate, make_policy, solve
from collab_env.baselines.explaining.learned_thresholds import read_thresholds
from tests.baselines.systems import systems
from tests.simulation import Remembering, assert_mean, episode, totals

IDS = ["CollabClearing-v0", "CollabClearingTick-v0"]


class Lopsided:
    """A paired-action policy that collaborates after station 1 finishes, and only then."""

    def predict(self, observations):
        return np.ones(np.shape(observations)[:-1], int), None


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "actions"), list(zip(IDS, (2, 4), strict=True)))
@given(system=systems(free_queue=True), seed=st.integers(0, 1000))
def test_the_shares_add_up_to_the_excess_cost(env_id, actions, system, seed):
    probabilities = np.random.default_rng(seed).dirichlet([0.3] * actions, (13, system.c1 + 1))

    def policy(observations):
        i, _, ell = observations.astype(int).T
        return probabilities[i, ell]

    result = evaluate(policy, gym.make(env_id, **vars(system), queue=12), breakdown=True)
    excess = result.cost - result.optimal_cost
    assert result.breakdown.excess.sum() == pytest.approx(excess, abs=1e-13 * result.cost)
    assert result.breakdown.visits.sum(axis=1) == pytest.approx(np.ones(12))


def test_visits_are_the_frequencies_in_simulation():
    envs = gym.make_vec("CollabClearing-v0", 50_000)
    policy = make_policy("cutoff", envs.system)
    visits = evaluate(policy, envs, breakdown=True).breakdown.visits
    observations, _ = envs.reset(seed=0)
    for row in visits[::-1]:
        seen = np.bincount(observations[:, 2].astype(int), minlength=4) / envs.num_envs
        assert seen == pytest.approx(row, abs=0.01)  # four and a half standard errors
        observations, *_ = envs.step(policy.predict(observations)[0])


@pytest.mark.parametrize("env_id", IDS)
def test_summed_regret_has_the_excess_cost_as_its_mean(env_id):
    env = ExactRegret(gym.make(env_id, scenario="blocking", queue=8))
    policy = make_policy("no-wait", env.unwrapped.system)
    result = evaluate(policy, env)
    excess = result.cost - result.optimal_cost
    assert_mean(totals(env, policy, 1000, "regret"), excess, within=0.05 * excess)


@pytest.mark.slow
def test_a_policy_whose_two_choices_differ_is_scored_exactly():
    env = gym.make("CollabClearingTick-v0", queue=6)
    result = evaluate(Lopsided(), env)
    excess = result.cost - result.optimal_cost
    assert_mean(totals(env, Lopsided(), 5000), result.cost, within=excess / 4)
    assert_mean(totals(ExactRegret(env), Lopsided(), 1500, "regret"), excess, within=excess / 10)


@pytest.mark.parametrize("env_id", IDS)
def test_action_values_meet_the_bellman_equation_along_optimal_play(env_id):
    env = ExactRegret(gym.make(env_id, queue=5, clock="uniformised"))
    policy = Remembering(make_policy("optimal", env.unwrapped.system))
    errors = []
    for seed in range(1500):
        steps = episode(env, policy, seed=seed)
        assert not any(info["regret"] for *_, info in steps)
        assert not steps[-1][2]["action_values"].any()
        later = sum(reward for _, reward, _ in steps[1:])
        errors.append(later - steps[0][2]["action_values"].max())
    assert_mean(np.array(errors), 0, within=0.25)


def test_regret_follows_a_parameter_from_the_next_reset():
    env, before, after = (ExactRegret(gym.make(IDS[0], h0=h0)) for h0 in (0.2, 0.2, 2))
    for each in (env, before):
        each.reset(seed=0)
    env.unwrapped.h0 = 2
    assert np.array_equal(env.step(1)[4]["action_values"], before.step(1)[4]["action_values"])
    values = [each.reset(seed=1)[1]["action_values"] for each in (env, after, before)]
    assert np.array_equal(values[0], values[1]) and values[0][0] < 2 * values[2][0]


def test_regret_follows_the_system_of_a_family():
    system, _ = SCENARIOS["default"]
    env = ExactRegret(gym.make("CollabFamily-v0", start=2))
    observation, info = env.reset(seed=0, options={"system": system})
    i, _, ell = observation[:3].astype(int)
    assert info["action_values"] == pytest.approx(solve(system, 30).action_values[i, ell])


def test_regret_refuses_what_it_would_get_wrong():
    with pytest.raises(ValueError, match="does not work with arrivals"):
        ExactRegret(gym.make("CollabArrivals-v0"))
    with pytest.raises(ValueError, match="with triage"):
        ExactRegret(gym.make("CollabTriage-v0", scenario="two-stage"))
    with pytest.raises(ValueError, match="changes actions"):
        ExactRegret(gym.wrappers.TransformAction(gym.make(IDS[0]), lambda a: 1 - a, None))


def test_a_policy_is_read_as_thresholds_only_where_it_has_them():
    system, queue = SCENARIOS["default"]
    difference = solve(system, queue).difference
    optimal = difference[:queue] >= 0
    table = optimal.copy()
    table[5, 1] = False
    table[12, 2] = False  # a tie, in Example 4.12
    table[queue - 1, 3] = True  # from start=0, the first decision has l = 0
    breakdown = evaluate(table, gym.make("CollabClearing-v0", start=0), breakdown=True).breakdown
    readings = read_thresholds(breakdown, difference, optimal, collaborate_below=True)
    assert list(map(str, readings)) == ["∞", "mixed", "12*", "mixed†"]
