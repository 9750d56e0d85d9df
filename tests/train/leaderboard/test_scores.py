import itertools

import numpy as np
import pytest

from collab_env.train.experiments.suites import SUITES
from collab_env.train.leaderboard.rows import GapRow
from collab_env.train.leaderboard.scores import (
    gap_table,
    geometric_score,
    paired_difference,
    paired_ratio,
)

FAMILY, DRAWN = SUITES["family"], SUITES["clearing-v2"]
GAPS = {"paper": 0.001, "beyond": 0.1}
ROWS = [
    GapRow("mine", "default", test, budget, seed, budget, GAPS[test])
    for test, budget, seed in itertools.product(GAPS, FAMILY.budgets, FAMILY.seeds)
]


def learner_score(rows, suite, budgets):
    gaps = gap_table(rows, suite, budgets)
    return None if gaps is None else geometric_score(gaps, suite)


def test_on_drawn_systems_the_mean_is_shifted_and_an_exact_hit_does_not_pay():
    # With 1% added the gaps are 1% and 4%, whose geometric mean is 2%.
    assert geometric_score(np.array([[0, 0.03]]), DRAWN).score == pytest.approx(0.01)
    assert geometric_score(np.zeros((3, 2)), DRAWN) == (0, (0, 0))
    lucky, steady = (geometric_score(np.array([g]), DRAWN) for g in ([0, 0.13], [0.02, 0.02]))
    assert steady.score < lucky.score


def test_pairs_tell_apart_what_separate_intervals_cannot():
    # With 1% added, mine are 1/2, 1/4 and 1/8 of theirs; t is 4.3027 for two degrees of freedom.
    theirs = np.array([[0.04], [0.4], [4]])
    mine = theirs / [[2], [4], [8]]
    factor = 2 ** (4.3027 / 3**0.5)
    difference, interval = paired_difference(mine - 0.01, theirs - 0.01, DRAWN)
    expected = [0.4 * (ratio / 4 - 1) for ratio in (1, 1 / factor, factor)]
    assert (difference, *interval) == pytest.approx(expected, rel=1e-4)
    half = theirs / 2 - 0.01
    assert geometric_score(half, DRAWN).interval[1] > geometric_score(theirs - 0.01, DRAWN).score
    assert paired_difference(half, theirs - 0.01, DRAWN).interval == pytest.approx((-0.2, -0.2))


def test_a_ratio_has_students_interval_and_is_inverted_by_a_swap():
    # With 1% added, mine are 1/2, 1/4 and 1/8 of theirs, as above.
    theirs = np.array([[0.04], [0.4], [4]])
    pair = theirs / [[2], [4], [8]] - 0.01, theirs - 0.01
    factor = 2 ** (4.3027 / 3**0.5)
    ratio, (low, high) = paired_ratio(*pair, DRAWN)
    assert (ratio, low, high) == pytest.approx((1 / 4, 1 / 4 / factor, factor / 4), rel=1e-4)
    inverse, interval = paired_ratio(*reversed(pair), DRAWN)
    assert (inverse, *interval) == pytest.approx((1 / ratio, 1 / high, 1 / low))


def test_on_named_scenarios_a_ratio_is_that_of_the_scores():
    assert paired_ratio(np.array([[0.001]]), np.array([[0.004]]), FAMILY) == (
        pytest.approx(0.25),
        None,
    )


def test_a_score_is_a_geometric_mean_with_a_floor():
    assert geometric_score(np.array([[0, 1e-9, 0.01]]), FAMILY) == (pytest.approx(1e-4), None)


def test_the_interval_is_students_over_the_seeds():
    # The seeds' own scores are 0.01 times 1/2, 1 and 2; t is 4.3027 for two degrees of freedom.
    score, interval = geometric_score(
        np.array([[0.05, 0.0005], [0.01, 0.01], [0.01, 0.04]]), FAMILY
    )
    factor = 2 ** (4.3027 / 3**0.5)
    assert (score, *interval) == pytest.approx((0.01, 0.01 / factor, 0.01 * factor), rel=1e-4)


def test_a_family_run_counts_on_both_test_sets():
    assert learner_score(ROWS, FAMILY, FAMILY.budgets).score == pytest.approx(0.01)


def test_runs_outside_the_suite_do_not_count():
    extra = [ROWS[0]._replace(seed=9, gap=5), ROWS[0]._replace(scenario="other", gap=5)]
    assert learner_score(ROWS + extra, FAMILY, FAMILY.budgets).score == pytest.approx(0.01)


@pytest.mark.parametrize("first", [[], [ROWS[0]._replace(steps=ROWS[0].budget + 1)]])
def test_a_run_that_is_missing_or_over_budget_leaves_no_score(first):
    rows = first + ROWS[1:]
    assert learner_score(rows, FAMILY, FAMILY.budgets) is None
    assert learner_score(rows, FAMILY, FAMILY.budgets[:1]) is None
    assert learner_score(rows, FAMILY, FAMILY.budgets[1:]).score == pytest.approx(0.01)
