"""Tables 5.2–5.7: the relative error of π′ and π1–π4 over the grid of Table 5.1."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from collab_env.baselines.exact.optimum import difference_blocks
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.recursions import advance_excess, optimal_values
from collab_env.baselines.scoring.reference_policies import (
    PAPER_POLICIES,
    POLICY_NAMES,
    make_policy,
)
from collab_env.model.dynamics import make_chain
from collab_env.model.system import System

# Table 5.1, with mu1 = 10 and h1 = 1
SERVERS = ((2, 1), (3, 1), (3, 2), (4, 1), (4, 2), (4, 3))
MU2 = (4, 5, 6, 8, 10, 12, 15, 20, 25)
H0 = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
H2 = (0.1, 0.2, 0.5, 1, 1.5, 2)

QUEUES = (20, 30)
REGIMES = {
    "h1/mu1 > h2/mu2 and mu1 >= mu2": ("5.2", "5.4"),
    "h1/mu1 > h2/mu2 and mu1 < mu2": ("5.3", "5.5"),
    "h1/mu1 < h2/mu2 and mu1 < mu2": ("5.6", "5.7"),
}
KEYS = ("table", "queue", "policy", "c1", "c2")
STATISTICS = ("max", "mean", "std")


def compute_tables(ties: str = "collaborate") -> list[dict[str, Any]]:
    """One row for each table, policy and column, in percent and unrounded."""
    pools = defaultdict(list)
    for (c1, c2), mu2, h0, h2 in itertools.product(SERVERS, MU2, H0, H2):
        system = System(c1, c2, 10, mu2, h0, 1, h2)
        exact = ExactSystem(system)
        if tables := _tables_for(exact):
            for policy, queue, errors in _errors(system, exact, ties):
                pools[tables[QUEUES.index(queue)], queue, policy, c1, c2].append(errors)
    rows = []
    for key in sorted(pools, key=lambda key: (key[0], POLICY_NAMES.index(key[2]), key[3:])):
        pool = 100 * np.concatenate(pools[key])
        values = (float(pool.max()), float(pool.mean()), float(pool.std(ddof=1)))
        rows.append(dict(zip(KEYS + STATISTICS, key + values, strict=True)))
    return rows


def _tables_for(exact: ExactSystem) -> tuple[str, str] | None:
    slow, fast, costly = REGIMES.values()
    if exact.collaborate_below:
        return slow if exact.mu2 <= 1 else fast
    return costly if exact.mu2 > 1 and exact.free.intercept < 0 else None


def _errors(system: System, exact: ExactSystem, ties: str) -> Iterator[tuple[str, int, np.ndarray]]:
    """Each policy's relative error at each queue, from all ``c1 + 1`` start states."""
    chain, rows = make_chain(system), max(QUEUES)
    (difference,) = difference_blocks(exact, rows, rows)
    values = np.empty((rows + 1, system.c1 + 1))
    optimal_values(chain, rows, 1.0, values)
    i, ell = np.ogrid[:rows, : system.c1]
    for name in PAPER_POLICIES:
        table = make_policy(name, system, ties).collaborates(i, ell).astype(np.float64)
        excess = np.zeros(system.c1 + 1)
        for first, queue in itertools.pairwise((0, *QUEUES)):
            advance_excess(
                chain, excess, difference[first:queue], table[first:queue], table[first:queue]
            )
            yield name, queue, excess / values[queue]
