"""Tables 5.2–5.7: the relative error of π′ and π1–π4 over the grid of Table 5.1.

Each column pools relative errors over those parameter sets of Table 5.1 that meet the table's
condition on the rates and costs, and over all ``c1 + 1`` start states. "Std" is the sample standard
deviation. Sets with ``h1/mu1 = h2/mu2`` are in no table.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.family import FamilyScorer
from collab_env.baselines.scoring.reference_policies import PAPER_POLICIES
from collab_env.model.family import FamilyProblem

QUEUES = (20, 30)
GRID = FamilyProblem(test="paper", queue=max(QUEUES))
REGIMES = {
    "h1/mu1 > h2/mu2 and mu1 >= mu2": ("5.2", "5.4"),
    "h1/mu1 > h2/mu2 and mu1 < mu2": ("5.3", "5.5"),
    "h1/mu1 < h2/mu2 and mu1 < mu2": ("5.6", "5.7"),
}
KEYS = ("table", "queue", "policy", "c1", "c2")
STATISTICS = ("max", "mean", "std")


def compute_tables(ties: str = "collaborate") -> list[dict[str, Any]]:
    """One row for each table, policy and column, in percent and unrounded."""
    scorer, rows = _scorer(), []
    for name in PAPER_POLICIES:
        rows += policy_rows(name, scorer.tabulate(scorer.reference(name, ties)))
    return sorted(rows, key=lambda row: row["table"])


def policy_rows(name: str, probabilities: np.ndarray) -> list[dict[str, Any]]:
    """The rows of one policy, given its table for ``GRID``."""
    pools = defaultdict(list)
    for each in _scorer().solved:
        for table, queue in _tables_for(each.exact):
            errors = each.excess(probabilities, queue) / each.values[queue]  # from every start
            pools[table, queue, name, each.exact.c1, each.exact.c2].append(errors)
    rows = []
    for key in sorted(pools):
        pool = 100 * np.concatenate(pools[key])
        values = (float(pool.max()), float(pool.mean()), float(pool.std(ddof=1)))
        rows.append(dict(zip(KEYS + STATISTICS, key + values, strict=True)))
    return rows


def grid_gaps(policy: str | np.ndarray, ties: str = "collaborate") -> dict[str, float]:
    """The mean, 99th percentile and worst gap on ``GRID``, of a reference policy or a table."""
    scorer = _scorer()
    rule = scorer.reference(policy, ties) if isinstance(policy, str) else scorer.from_table(policy)
    return scorer.score(rule).details()


def _scorer() -> FamilyScorer:
    scorer = scorer_for(GRID)
    assert isinstance(scorer, FamilyScorer)
    return scorer


def _tables_for(exact: ExactSystem) -> Iterator[tuple[str, int]]:
    """The tables that a system belongs in, each with its queue."""
    slow, fast, costly = REGIMES.values()
    if exact.collaborate_below:
        yield from zip(slow if exact.mu2 <= 1 else fast, QUEUES, strict=True)
    elif exact.mu2 > 1 and exact.free.intercept < 0:
        yield from zip(costly, QUEUES, strict=True)
