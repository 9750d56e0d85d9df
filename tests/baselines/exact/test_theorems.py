"""The paper's theorems, on seeded random systems of every regime."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from collab_env.baselines import evaluate, solve, thresholds
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.threshold_bounds import guarantees
from collab_env.model.clearing import ClearingProblem
from tests import rational_solver
from tests.baselines.systems import REGIMES, systems

LONG = 4000  # past every finite threshold of these systems
CHEAPER = [regime for regime in REGIMES if regime[1] == 1]
NO_CHEAPER = [regime for regime in REGIMES if regime[1] < 1]


def falls_through_zero(column):
    return np.all(np.diff(np.sign(column)) <= 0) and column[-1] < 0


def waiting_costs_more(system, ell):
    """``h1/mu1 <= (l + 1)/c2 · h2/mu2``."""
    _, c2, mu1, mu2, _, h1, h2 = rational_solver.as_fractions(system)
    return h1 / mu1 <= (ell + 1) / c2 * h2 / mu2


@pytest.mark.parametrize("ample", [False, True], ids=["scarce", "ample, Theorem 3.4"])
class TestStructure:
    @pytest.mark.parametrize("regime", [regime for regime in REGIMES if regime[1] >= 0])
    @given(data=st.data())
    @pytest.mark.slow
    def test_theorem_3_1(self, regime, ample, data):
        system = data.draw(systems(regime, ample=ample))
        for ell, column in enumerate(solve(system, LONG).difference.T):
            if ell < system.c2 and system.mu1 <= system.mu2:
                assert np.all(column >= 0)
            else:
                assert falls_through_zero(column)
                assert np.all(column <= 0) or not waiting_costs_more(system, ell)

    @pytest.mark.parametrize("regime", NO_CHEAPER)
    @given(data=st.data())
    @pytest.mark.slow
    def test_theorem_3_2(self, regime, ample, data):
        system = data.draw(systems(regime, ample=ample))
        for ell, column in enumerate(solve(system, LONG).difference.T):
            if ell < system.c2 and system.mu1 < system.mu2:
                assert falls_through_zero(-column)
            else:
                assert np.all(column <= 0)

    @pytest.mark.parametrize("regime", REGIMES)
    @given(data=st.data())
    @pytest.mark.slow
    def test_theorem_3_3(self, regime, ample, data):
        difference = solve(data.draw(systems(regime, ample=ample)), 300).difference
        assert np.all(np.diff(difference, axis=1) <= 1e-12)
        assert np.all(np.diff(np.sign(difference), axis=1) <= 0)


@pytest.mark.parametrize("regime", CHEAPER)
@given(data=st.data())
def test_theorem_4_1(regime, data):
    system = data.draw(systems(regime))
    found, promised = thresholds(system, "independent"), guarantees(ExactSystem(system))
    assert list(found.optimal) == sorted(found.optimal, reverse=True)
    for ell, (i_d, i_h) in enumerate(zip(found.optimal, found.heuristic, strict=True)):
        assert promised[ell].low <= i_d <= promised[ell].high
        if ell < system.c2:
            assert i_h <= i_d <= i_h + system.c1 - 1
            assert (i_d == math.inf) == (system.mu1 <= system.mu2)
        elif waiting_costs_more(system, ell):
            assert i_d == i_h == 0
        else:
            assert i_d >= 1
            assert i_h >= i_d or system.h0 < system.h2
            assert i_h <= i_d or system.h0 > system.h2


@pytest.mark.parametrize("regime", NO_CHEAPER)
@given(data=st.data())
def test_theorem_4_2(regime, data):
    system = data.draw(systems(regime))
    found, promised = thresholds(system, "independent"), guarantees(ExactSystem(system))
    assert list(found.optimal) == sorted(found.optimal)
    for ell, (i_d, i_h) in enumerate(zip(found.optimal, found.heuristic, strict=True)):
        assert (promised[ell].low, promised[ell].high) == (i_h, i_h + system.c1 - 1)
        assert i_h <= i_d <= i_h + system.c1 - 1
        assert (i_d < math.inf) == (system.mu1 < system.mu2 and ell < system.c2)


@given(systems(free_queue=True), st.floats(1e-6, 1e6), st.floats(1e-6, 1e6))
def test_units_move_no_threshold(system, money, time):
    costs = {name: getattr(system, name) * money for name in ("h0", "h1", "h2")}
    scaled = replace(system, mu1=system.mu1 * time, mu2=system.mu2 * time, **costs)
    for ties in ("collaborate", "independent"):
        assert thresholds(scaled, ties) == thresholds(system, ties)


@given(systems(free_queue=True), st.integers(0, 1000), st.sampled_from([2, 5]))
def test_no_policy_beats_the_optimum(system, seed, levels):
    table = np.random.default_rng(seed).integers(levels, size=(8, system.c1)) / (levels - 1)
    result = evaluate(table, ClearingProblem(system, 8).make_env())
    cost = rational_solver.cost(system, 8, lambda i, ell: table[i, ell])
    assert result.cost == pytest.approx(cost, rel=1e-12)
    assert cost >= result.optimal_cost * (1 - 1e-12)
