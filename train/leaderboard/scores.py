"""A learner's score on a suite: the geometric mean of its gaps, each raised to ``FLOOR``.

    score = exp(mean(log(max(gap, FLOOR))))

The gaps are exact, so only the seeds are a sample. The interval is Student's, over each seed's
own mean of logarithms.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.rows import Row

FLOOR = 1e-5  # 0.001%: without it, one optimal run would make the whole score 0


class Score(NamedTuple):
    """A score, which reads as a gap, and its 95% interval if it rests on several seeds."""

    score: float
    interval: tuple[float, float] | None


def geometric_score(gaps: np.ndarray) -> Score:
    """The score of gaps that have one row for each seed."""
    logs = np.log(np.maximum(gaps, FLOOR) / FLOOR).mean(axis=1)
    score, seeds = FLOOR * math.exp(logs.mean()), len(logs)
    if seeds == 1:
        return Score(score, None)
    factor = math.exp(stdtrit(seeds - 1, 0.975) * logs.std(ddof=1) / math.sqrt(seeds))
    return Score(score, (max(score / factor, FLOOR), score * factor))


def learner_score(rows: Iterable[Row], suite: Suite, budgets: Sequence[int]) -> Score | None:
    """One learner's score over some budgets. None if a run is missing, or passed its budget."""
    gaps = {
        (row.seed, row.scenario, row.test, row.budget): row.gap
        for row in rows
        if (row.steps or 0) <= (row.budget or 0)
    }
    needed = list(itertools.product(suite.seeds, suite.scenarios, suite.tests, budgets))
    if not all(run in gaps for run in needed):
        return None
    return geometric_score(np.reshape([gaps[run] for run in needed], (len(suite.seeds), -1)))
