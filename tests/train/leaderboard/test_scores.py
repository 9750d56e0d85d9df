import itertools

import numpy as np
import pytest

from collab_env.train.experiments.suites import SUITES
from collab_env.train.leaderboard.rows import Row
from collab_env.train.leaderboard.scores import geometric_score, learner_score

FAMILY = SUITES["family"]
GAPS = {"paper": 0.001, "beyond": 0.1}
ROWS = [
    Row("mine", "default", test, budget, seed, budget, GAPS[test])
    for test, budget, seed in itertools.product(GAPS, FAMILY.budgets, FAMILY.seeds)
]


def test_a_score_is_a_geometric_mean_with_a_floor():
    assert geometric_score(np.array([[0, 1e-9, 0.01]])) == (pytest.approx(1e-4), None)


def test_the_interval_is_students_over_the_seeds():
    # The seeds' own scores are 0.01 times 1/2, 1 and 2; t is 4.3027 for two degrees of freedom.
    score, interval = geometric_score(np.array([[0.05, 0.0005], [0.01, 0.01], [0.01, 0.04]]))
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
