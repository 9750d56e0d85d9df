import csv
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given

from collab_env import SCENARIOS, System
from collab_env.baselines import POLICY_NAMES, evaluate, make_policy, solve
from tests import rational_solver
from tests.baselines.systems import systems

with (Path(__file__).parents[2] / "data" / "scenarios.csv").open() as file:
    REFERENCE = {row.pop("scenario"): row for row in csv.DictReader(file)}


@pytest.mark.parametrize("scenario", REFERENCE)
def test_the_reference_costs_of_each_scenario(scenario):
    row = {key: float(value) for key, value in REFERENCE[scenario].items()}
    system, queue = SCENARIOS[scenario]
    assert {**vars(system), "queue": queue}.items() <= row.items()
    env = gym.make("CollabClearing-v0", scenario=scenario)
    for name in POLICY_NAMES:
        assert evaluate(make_policy(name, system), env).cost == pytest.approx(row[name], rel=1e-9)


@pytest.mark.slow
@given(systems(free_queue=True))
@example(System(1, 1, 2, 3, 0.3, 1, 2))
@example(System(3, 5, 7, 3, 0.11, 2.3, 0.4))
@example(System(4, 2, 1, 1.5, 0, 1, 0.2))
def test_solve_agrees_with_rational_arithmetic(system):
    solution = solve(system, 15)
    values = np.array(rational_solver.values(system, 15), float)
    difference = np.array(rational_solver.differences(system, 15), float)
    np.testing.assert_allclose(solution.values, values, rtol=1e-12)
    np.testing.assert_allclose(solution.difference, difference, rtol=1e-9, atol=1e-13)
    assert np.array_equal(np.sign(solution.difference), np.sign(difference))


def test_action_values_are_those_of_the_states_chosen():
    solution = solve(*SCENARIOS["default"])
    assert solution.action_values.shape == (30, 4, 2)
    assert solution.action_values[7, 2].tolist() == (-solution.values[7, 2:4]).tolist()


@pytest.mark.parametrize(
    ("system", "queue", "cause"),
    [
        (System(10_000, 1, 1, 1, 1, 1, 1), 10**7, "past the limit"),
        (System(2, 1, 1e-200, 1e200, 1, 1, 1), 5, "mu2/mu1"),
        (SCENARIOS["default"].system, 0, "queue"),
        ("default", 5, "collab_env.System"),
    ],
)
def test_what_cannot_be_solved_is_refused(system, queue, cause):
    with pytest.raises(ValueError, match=cause):
        solve(system, queue)
