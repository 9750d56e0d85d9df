"""A learner's score on a suite: a geometric mean of its gaps, which itself reads as a gap.

    drawn systems      score = exp(mean(log(gap + SHIFT))) - SHIFT
    named scenarios    score = exp(mean(log(max(gap, FLOOR))))

The gaps are exact, so an interval is over what was sampled: the systems, or else the seeds. It is
Student's, over each sample's own mean of logarithms.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.rows import GapRow

SHIFT = 0.01  # gaps well under it count almost alike, so a lucky exact hit does not pay
FLOOR = 1e-5  # 0.001%: without it, one optimal run would make the whole score 0
ROUNDING = 1e-5  # shipped gaps have six digits, so logarithms this close are equal


class Score(NamedTuple):
    """A score, or a ratio or difference of two, with its 95% interval if it has several samples."""

    score: float
    interval: tuple[float, float] | None


def gap_table(rows: Iterable[GapRow], suite: Suite, budgets: Sequence[int]) -> np.ndarray | None:
    """One learner's gaps, with a row for each sample. None if a run is missing or over budget.

    A rule that is not trained has the same gap for every seed and budget.
    """
    gaps = {
        (row.scenario, row.test, row.seed, row.budget): row.gap
        for row in rows
        if (row.steps or 0) <= (row.budget or 0)
    }
    table = np.array(
        [
            [
                gaps.get((name, test, seed, budget), gaps.get((name, test, None, None), math.nan))
                for name, seed in sample
                for test in suite.tests
                for budget in budgets
            ]
            for sample in suite.samples()
        ]
    )
    return None if np.isnan(table).any() else table


def geometric_score(gaps: np.ndarray, suite: Suite) -> Score:
    """The score of gaps that have one row for each sample."""
    mean, *ends = _mean_and_interval(_logs(gaps, suite))
    score, *ends = (_from_log(max(each, 0), suite) for each in (mean, *ends))
    return Score(score, (ends[0], ends[1]) if ends else None)


def paired_ratio(gaps: np.ndarray, others: np.ndarray, suite: Suite | None = None) -> Score:
    """How many times ``gaps`` are ``others``, with an interval from each sample's pair.

        ratio = exp(mean(d)),    d = a sample's mean log(gap + SHIFT), less the other's

    Swapping the two inverts it. A suite of named scenarios has its floor in place of the shift.
    """
    ratio, *ends = map(math.exp, _mean_and_interval(_log_differences(gaps, others, suite)))
    return Score(ratio, (ends[0], ends[1]) if ends else None)


def paired_difference(gaps: np.ndarray, others: np.ndarray, suite: Suite) -> Score:
    """The score of ``gaps`` less that of ``others``, with an interval from each sample's pair."""
    base, differences = _logs(others, suite), _log_differences(gaps, others, suite)
    other = _from_log(base.mean(), suite)
    mean, *ends = (
        _from_log(base.mean() + each, suite) - other for each in _mean_and_interval(differences)
    )
    return Score(mean, (ends[0], ends[1]) if ends else None)


def _log_differences(gaps: np.ndarray, others: np.ndarray, suite: Suite | None) -> np.ndarray:
    differences = _logs(gaps, suite) - _logs(others, suite)
    return np.where(np.abs(differences) < ROUNDING, 0, differences)


def _logs(gaps: np.ndarray, suite: Suite | None) -> np.ndarray:
    """Each sample's mean logarithm, which is 0 if its runs are all optimal."""
    shifted = suite is None or suite.drawn
    logs = np.log1p(gaps / SHIFT) if shifted else np.log(np.maximum(gaps, FLOOR) / FLOOR)
    return np.asarray(logs.mean(axis=1))


def _from_log(log: float, suite: Suite) -> float:
    return SHIFT * math.expm1(log) if suite.drawn else FLOOR * math.exp(log)


def _mean_and_interval(values: np.ndarray) -> list[float]:
    from scipy.special import stdtrit  # slow to import, and only a suite needs it

    mean, count = float(values.mean()), len(values)
    if count == 1:
        return [mean]
    reach = float(stdtrit(count - 1, 0.975) * values.std(ddof=1)) / math.sqrt(count)
    return [mean, mean - reach, mean + reach]
