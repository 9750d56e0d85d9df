"""``policy_values`` beside the table of events, the environments, and its own gradient."""

import gymnasium as gym
import numpy as np
import pytest

from collab_env import SCENARIOS
from collab_env.baselines import evaluate, policy_values, solve, tabular_mdp
from tests.baselines.exact.small_problems import (
    ARRIVALS,
    CASES,
    CLEARING,
    each_case,
    each_problem,
    make,
)

pytestmark = pytest.mark.filterwarnings("ignore::collab_env.baselines.OverloadWarning")


def solve_densely(model, collaborate, gamma, continuing):
    """The attributes of ``policy_values``, by their definitions."""
    policy, eye = np.stack([1 - collaborate, collaborate], axis=1), np.eye(len(collaborate))
    either = np.stack([each.toarray() for each in model.transitions], axis=1)
    moves, reward = np.einsum("sa,sat->st", policy, either), (policy * model.rewards).sum(1)
    if continuing:
        visits = np.linalg.solve((eye - moves + 1).T, np.ones(len(eye)))
    else:
        visits = np.linalg.solve((eye - moves).T, model.start)
    if continuing and gamma == 1:
        mean = start_value = visits @ reward
        v, discounted = np.linalg.solve(eye - moves + visits, reward - mean), visits
    else:
        v = np.linalg.solve(eye - gamma * moves, reward)
        discounted = np.linalg.solve((eye - gamma * moves).T, model.start)
        mean, start_value = 0, model.start @ v
    return {
        "q": model.rewards - mean + gamma * either @ v,
        "v": v,
        "visits": visits,
        "discounted_visits": discounted,
        "start_value": start_value,
    }


@each_case
@pytest.mark.parametrize("gamma", [0, 0.5, 0.99, 1])
def test_they_are_those_of_a_dense_solve(case, gamma):
    env, table = make(case)
    model, continuing = tabular_mdp(env), env.unwrapped.problem.continuing
    for policy in (table, table > 0.5, "independent", "collaborative", "optimal"):
        found = policy_values(policy, env, gamma=gamma)
        for name, expected in solve_densely(model, found.collaborate, gamma, continuing).items():
            np.testing.assert_allclose(getattr(found, name), expected, 1e-9, 1e-11, err_msg=name)


@each_case
def test_with_no_discount_they_agree_with_evaluate(case):
    env, table = make(case)
    found, scored = policy_values(table, env), evaluate(table, env, breakdown=True)
    assert found.start_value == pytest.approx(-scored.cost, rel=1e-9)
    assert np.array_equal(found.decisions, scored.breakdown.decisions)
    assert np.array_equal(found.collaborate, table.ravel())
    assert np.array_equal(found.visits, scored.breakdown.visits.ravel())
    assert np.array_equal(found.discounted_visits, found.visits)


def test_only_a_first_decision_differs_from_the_solution():
    q = policy_values("optimal", gym.make(CLEARING)).q.reshape(30, 4, 2)
    expected = solve(*SCENARIOS["default"]).action_values
    np.testing.assert_allclose(q[:-1], expected[:-1], 1e-12)
    assert np.all(q[-1] < expected[-1] - 0.1)


@each_problem
@pytest.mark.parametrize("gamma", [0.8, 1])
def test_the_gradient_is_that_of_finite_differences(case, gamma):
    (env, table), step = make(case), 2e-3
    found = policy_values(table, env, gamma=gamma)
    gradient = found.discounted_visits * (found.q[:, 1] - found.q[:, 0])
    for direction in np.random.default_rng(1).uniform(-1, 1, (4, *table.shape)):
        a, b, c, d = (
            policy_values(table + n * step * direction, env, gamma=gamma).start_value
            for n in (-2, -1, 1, 2)
        )
        slope = (a - 8 * b + 8 * c - d) / (12 * step)  # its error is of the order of step⁴
        assert slope == pytest.approx(gradient @ direction.ravel(), rel=1e-9, abs=1e-11)


@each_problem
@pytest.mark.parametrize("clock", ["uniformised", "continuous"])
def test_sampled_returns_tend_to_them(case, clock):
    (env, table), gamma, copies = make(case), 0.7, 8_000
    found = policy_values(table, env, gamma=gamma)
    envs = gym.make_vec(CASES[case][0], copies, **CASES[case][1], clock=clock)
    locate = tabular_mdp(env).locate
    steps = CASES[case][1].get("queue", 48)  # 0.7⁴⁰ is nothing beside the noise
    source, (observations, _) = np.random.default_rng(0), envs.reset(seed=0)
    rows, actions = np.zeros((2, steps, copies), int)
    returns = np.zeros((steps + 1, copies))
    for t in range(steps):
        rows[t] = locate(observations)
        actions[t] = source.random(copies) < found.collaborate[rows[t]]
        observations, returns[t], *_ = envs.step(actions[t])
    for t in reversed(range(steps)):
        returns[t] += gamma * returns[t + 1]

    def assert_near(samples, expected):
        assert abs(samples.mean() - expected) < 4.5 * samples.std() / len(samples) ** 0.5

    assert_near(returns[0], found.start_value)
    for t in range(min(steps, 8)):
        pairs = 2 * rows[t] + actions[t]
        for pair in np.flatnonzero(np.bincount(pairs) > 200):
            assert_near(returns[t, pairs == pair], found.q.ravel()[pair])
    for row in np.flatnonzero(found.discounted_visits > 0.02):
        assert_near(gamma ** np.arange(steps) @ (rows == row), found.discounted_visits[row])


@pytest.mark.parametrize("leak", [1e-9, 1e-12, 1e-15])
def test_with_arrivals_no_digits_are_lost_as_gamma_nears_one(leak):
    env, table = make("arrivals")
    near, limit = policy_values(table, env, gamma=1 - leak), policy_values(table, env)
    leak = 1 - (1 - leak)
    np.testing.assert_allclose(leak * near.v, limit.start_value, 1e-13 + 100 * leak)
    np.testing.assert_allclose(leak * near.discounted_visits, limit.visits, 1e-13 + 100 * leak)


@pytest.mark.parametrize("gamma", [0.999, 1])
@pytest.mark.parametrize(
    "policy",
    [lambda o: np.ones(len(o)), lambda o: (o[:, 2] < 2) | (o[:, 0] > 20)],
    ids=["cannot keep up", "keeps up only with a short queue"],
)
def test_a_chain_that_is_all_but_trapped_meets_its_bellman_equation(policy, gamma):
    env = gym.make(ARRIVALS, room=60)
    found = policy_values(policy, env, gamma=gamma)
    model = tabular_mdp(env)
    mean = -evaluate(policy, env).cost if gamma == 1 else 0
    ahead = np.stack([each @ found.v for each in model.transitions], axis=1)
    expected = model.rewards - mean + gamma * ahead
    np.testing.assert_allclose(found.q, expected, 1e-9, 1e-9)
    if gamma == 1:
        assert abs(found.visits @ found.v) <= 1e-9 * (found.visits @ abs(found.v))
