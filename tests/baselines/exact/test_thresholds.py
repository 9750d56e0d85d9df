import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.speed.timing import peak_bytes
from collab_env import SCENARIOS, System
from collab_env.baselines import ThresholdLimitError, evaluate, make_policy, solve, thresholds
from collab_env.model.clearing import ClearingProblem
from tests import rational_solver
from tests.baselines.systems import systems

FAR = System(4, 2, 1, 1.000001, 0.2, 1, 1.05)  # its thresholds are near a million


@given(systems(free_queue=True), st.sampled_from(["collaborate", "independent"]))
def test_thresholds_follow_the_exact_sign_of_d(system, ties):
    found = thresholds(system, ties)
    _, _, mu1, mu2, _, h1, h2 = rational_solver.as_fractions(system)
    never = h1 / mu1 == h2 / mu2 and mu1 >= mu2  # Theorem 3.2 takes these ties
    for i, row in enumerate(rational_solver.differences(system, 40)):
        for difference, threshold in zip(row, found.optimal, strict=True):
            tie = difference == 0 and ties == "collaborate" and not never
            assert ((i < threshold) == found.collaborate_below) == (difference > 0 or tie)


def test_a_threshold_near_a_million():
    found, difference = thresholds(FAR), solve(FAR, 1_100_000).difference
    collaborates = difference >= 0
    assert np.count_nonzero(collaborates[1:] != collaborates[:-1], axis=0).tolist() == [1, 1, 0, 0]
    assert found.optimal == (*collaborates.argmax(axis=0)[:2], math.inf, math.inf)
    for ell in (0, 1):
        # (4.11): c1 · (h2/mu2 - h1/mu1) / (h0 · (1/mu1 - 1/mu2)) = 20 · 0.049999 / 0.000001
        assert found.heuristic[ell] == 999_980
        assert 999_980 <= found.optimal[ell] <= 999_980 + FAR.c1 - 1
        edge = [[found.optimal[ell] + shift, 3 - ell, ell] for shift in (-1, 0)]
        assert make_policy("optimal", FAR).predict(edge)[0].tolist() == [0, 1]


def test_thresholds_and_costs_keep_no_table():
    table = 8 * FAR.c1 * 10**6
    assert peak_bytes(lambda: thresholds(FAR)) < table / 1000
    env = ClearingProblem(FAR, 10**6).make_env()
    assert peak_bytes(lambda: evaluate("heuristic", env)) < table / 20


def test_a_threshold_out_of_reach_comes_with_its_bounds():
    # By (4.11), π′ switches at 20 · (0.05 - 1e-10) / 1e-10.
    with pytest.raises(ThresholdLimitError, match="from 9,999,999,981 to 9,999,999,984"):
        thresholds(System(4, 2, 1, 1.0000000001, 0.2, 1, 1.05))


def test_an_unknown_tie_rule_is_refused():
    with pytest.raises(ValueError, match="did you mean 'independent'"):
        thresholds(SCENARIOS["default"].system, "independant")
