"""One rule on each problem, with a cost that comes from elsewhere than the code under test."""

import gymnasium as gym
import pytest

from collab_env import SCENARIOS
from collab_env.baselines import evaluate
from tests import rational_solver

ID = "CollabClearing-v0"
SYSTEM, QUEUE = SCENARIOS["default"]
SMALL = {
    ID: {},
    "CollabArrivals-v0": {"room": 40, "arrival_rate": 1.5},
    "CollabFamily-v0": {"systems": [SYSTEM], "test": [SYSTEM]},
    "CollabTriage-v0": {
        "population": {"risk": [0.03, 0.5], "acuity": [1, 2]},
        "c2": 2,
        "queue": 20,
    },
}
on_each_problem = pytest.mark.parametrize("env_id", SMALL)


def true_cost(rule, system=SYSTEM, queue=QUEUE):
    return pytest.approx(rational_solver.cost(system, queue, rule), rel=1e-9)


NO_WAIT = true_cost(lambda i, ell: ell < 2)


def no_wait(observations):
    return observations[..., 2] < 2


def make(env_id=ID, **arguments):
    return gym.make(env_id, **SMALL.get(env_id, {}) | arguments)


def cost(policy, env=None, **options):
    return evaluate(policy, make() if env is None else env, **options).cost


def no_wait_cost(env_id):
    """By name on a plain environment, which the tests of each solver check."""
    return NO_WAIT if env_id == ID else pytest.approx(cost("no-wait", make(env_id)), rel=1e-9)
