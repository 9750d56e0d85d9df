"""What ``evaluate`` takes as a policy and as an environment."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers

from collab_env import SCENARIOS, System
from collab_env.baselines import POLICY_NAMES, evaluate, make_policy
from tests import rational_solver

SYSTEM, QUEUE = SCENARIOS["default"]
NO_WAIT = rational_solver.cost(SYSTEM, QUEUE, lambda i, ell: ell < 2)


def no_wait(observations):
    return observations[:, 2] < 2


def make(**arguments):
    return gym.make("CollabClearing-v0", **arguments)


class Bare:
    def predict(self, observations):
        return no_wait(observations)


@pytest.mark.parametrize(
    "policy",
    [
        "no-wait",
        no_wait,
        Bare(),
        lambda observations: np.eye(2)[no_wait(observations).astype(int)],
        lambda observations: torch.tensor(no_wait(observations)[:, None] * 1.0, requires_grad=True),
        [[1, 1, 0, 0]] * QUEUE,
    ],
)
def test_every_form_of_a_policy_scores_alike(policy):
    result = evaluate(policy, make())
    assert result.cost == pytest.approx(NO_WAIT, rel=1e-12)
    assert result.gap == pytest.approx(result.cost / result.optimal_cost - 1)


def test_probabilities_are_scored_as_a_mix():
    result = evaluate(lambda observations: np.tile([0.75, 0.25], (len(observations), 1)), make())
    assert result.cost == pytest.approx(rational_solver.cost(SYSTEM, QUEUE, lambda i, ell: 0.25))


def test_a_fixed_start_is_honoured():
    exact = rational_solver.values(SYSTEM, QUEUE, lambda i, ell: ell < 2)[QUEUE][3]
    assert evaluate(no_wait, make(start=3)).cost == pytest.approx(float(exact), rel=1e-12)


def test_a_long_queue_is_asked_for_in_batches_that_cover_each_state():
    seen = []

    def policy(observations):
        seen.append(observations.copy())
        return no_wait(observations)

    env = make(queue=10_000)
    assert evaluate(policy, env).cost == pytest.approx(evaluate("no-wait", env).cost, rel=1e-12)
    assert max(map(len, seen)) < 20_000
    assert len(np.unique(np.vstack(seen), axis=0)) == 40_000
    assert sum(map(len, seen)) < 50_000


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (np.zeros((QUEUE, 5)), r"shape \(queue, c1\) = \(30, 4\)"),
        (np.full((QUEUE, 4), np.nan), "got nan at i=0, l=0"),
        (lambda observations: np.full(len(observations), 2), "got 2"),
        (lambda observations: observations[:, :2], "add up to 1"),
        (lambda observations: np.ones(5), "must return shape"),
        (lambda observations: (no_wait(observations), "memory"), "recurrent"),
        (make_policy("optimal", System(5, 2, 1, 1, 1, 1, 1)), "c1=5"),
        ("optimum", "did you mean 'optimal'"),
        (None, "must have predict"),
        (np.zeros((QUEUE, 4, 2)), "argmax"),
    ],
)
def test_a_bad_policy_is_refused_with_the_cause(policy, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(policy, make())


@pytest.mark.parametrize(
    "env", [gym.make("CartPole-v1"), "CollabClearing-v0", make().unwrapped.problem]
)
def test_another_environment_is_refused(env):
    with pytest.raises(ValueError, match="must be a CollabClearing environment"):
        evaluate(no_wait, env)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_vector_environments_score_like_single_ones(mode):
    envs = gym.make_vec("collab_env:CollabClearing-v0", 2, mode)
    assert evaluate(no_wait, envs).cost == pytest.approx(NO_WAIT, rel=1e-12)
    envs.close()


@pytest.mark.parametrize("vector", [False, True])
def test_observation_wrappers_are_applied(vector):
    kit = wrappers.vector if vector else wrappers
    env = gym.make_vec("CollabClearing-v0", 7) if vector else make()
    env = kit.RecordEpisodeStatistics(kit.RescaleObservation(env, np.float32(0), np.float32(1)))
    assert evaluate(lambda scaled: scaled[:, 2] < 0.4, env).cost == pytest.approx(NO_WAIT)


def test_running_statistics_are_used_and_left_alone():
    env = wrappers.NormalizeObservation(make())
    env.reset(seed=0)
    for _ in range(20):
        env.step(1)
    count, edge = env.obs_rms.count, (1.5 - env.obs_rms.mean[2]) / np.sqrt(env.obs_rms.var[2])
    assert evaluate(lambda scaled: scaled[:, 2] < edge, env).cost == pytest.approx(NO_WAIT)
    assert env.obs_rms.count == count


@pytest.mark.parametrize("env_id", ["CollabClearing-v0", "CollabClearingTick-v0"])
@pytest.mark.parametrize("name", POLICY_NAMES)
def test_predict_makes_the_choices_that_are_scored(env_id, name):
    env = gym.make(env_id, scenario="costly-specialist")
    policy = make_policy(name, env.unwrapped.system)
    assert evaluate(policy.predict, env) == evaluate(policy, env)
    assert policy.predict(env.reset(seed=0)[0])[0].shape == ()


@pytest.mark.parametrize("observation", [[0.5, 1, 2], [5, 1, 1], [5, -1, 4], [5, 3], [5, 3, 3]])
def test_a_reference_policy_needs_raw_counts(observation):
    with pytest.raises(ValueError, match="raw counts"):
        make_policy("optimal", SYSTEM).predict(observation)


def test_a_reference_policy_for_arrivals_is_their_optimum():
    env = gym.make("CollabArrivals-v0", arrival_rate=2.5, room=60)
    policy = make_policy("optimal", SYSTEM, arrival_rate=2.5, room=60)
    assert evaluate(policy, env).gap == 0
    old = evaluate("clearing-optimal", env)
    assert evaluate(make_policy("clearing-optimal", SYSTEM), env) == old and old.gap > 0.2
    with pytest.raises(ValueError, match="needs an arrival_rate"):
        make_policy("optimal", SYSTEM, room=60)
    with pytest.raises(ValueError, match="for one system"):
        evaluate(make_policy("optimal", SYSTEM), gym.make("CollabFamily-v0"))
