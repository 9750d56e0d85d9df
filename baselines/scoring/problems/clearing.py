"""Scoring on clearing: one pass from the shortest queue to the longest, in constant memory."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from collab_env.baselines.exact.optimum import difference_blocks
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.recursions import (
    TIE,
    action_values,
    advance_excess,
    cost_before,
    follow_policy,
    least_costs,
    start_distribution,
)
from collab_env.baselines.scoring.problems.base import (
    BATCH,
    BatchPolicy,
    ByLevel,
    Returns,
    Scorer,
    check_table,
)
from collab_env.baselines.scoring.reference_policies import ReferencePolicy
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.model.clearing import ClearingProblem
from collab_env.model.dynamics import make_params
from collab_env.model.limits import MAX_PASS, MAX_TABLE, check_range, check_size
from collab_env.model.problem import busy_decisions

# For a range of i, the probabilities of collaborating after a job finishes at station 1, and at 2.
_Reader = Callable[[int, int], tuple[np.ndarray, np.ndarray]]


class ClearingScorer(Scorer[ClearingProblem]):
    """The expected total cost of emptying the system, over the start distribution."""

    paired_env_id = "CollabClearingTick-v0"

    def __init__(self, problem: ClearingProblem) -> None:
        check_size(problem.system.c1, problem.queue, MAX_PASS, "exact scoring")
        check_range(problem.system)
        super().__init__(problem)
        self._c1, self._params = problem.system.c1, make_params(problem.system)
        self._start = start_distribution(self._c1, problem.start)

    @property
    def table_shape(self) -> tuple[int, ...]:
        return self.problem.queue, self._c1

    def reference(self, name: str, ties: str = "collaborate") -> BatchPolicy:
        return ByLevel(ReferencePolicy(name, self.problem.system, ties).collaborates)

    def from_table(self, table: Any) -> BatchPolicy:
        probabilities = check_table(table, self.table_shape)
        return ByLevel(lambda i, ell: probabilities[i, ell])

    def score(self, policy: BatchPolicy, breakdown: bool = False) -> Evaluation:
        def read(first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
            if isinstance(policy, ByLevel):
                block = policy.probability(np.arange(first, last)[:, None], np.arange(self._c1))
            else:
                block = policy(busy_decisions(self._c1, last, first)).reshape(-1, self._c1)
            probabilities = np.ascontiguousarray(block, np.float64)
            return probabilities, probabilities

        return self._score_in_blocks(read, breakdown)

    def score_pairs(self, policy: BatchPolicy, breakdown: bool = False) -> Evaluation:
        def read(first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
            # A pair is chosen one completion earlier: with one more job queueing, and none in hand.
            pairs = policy(busy_decisions(self._c1 + 1, last + 1, first + 1))
            pairs = pairs.reshape(last - first, -1, 4)
            return pairs[:, :-1, 1] + pairs[:, :-1, 3], pairs[:, 1:, 2] + pairs[:, 1:, 3]

        return self._score_in_blocks(read, breakdown)

    def returns(self, scored: Breakdown, gamma: float) -> Returns:
        q = action_values(self._params, scored.collaborate, gamma)
        q[-1] -= cost_before(self._params, self.problem.queue, self._start)[:, None]
        return backlog_returns(q, scored, gamma)

    def discounted_optimum(self, gamma: float) -> BatchPolicy:
        costs = np.empty((self.problem.queue, self._c1 + 1))
        least_costs(self._params, self.problem.queue, gamma, costs)
        return self.from_table(costs[:, :-1] >= costs[:, 1:] * (1 - TIE))

    @cached_property
    def _optimal_cost(self) -> float:
        values = least_costs(self._params, self.problem.queue, 1.0, np.empty((0, 0)))
        return float(self._start @ values)

    def _score_in_blocks(self, read: _Reader, breakdown: bool) -> Evaluation:
        c1, queue = self._c1, self.problem.queue
        if breakdown:
            check_size(c1, queue, MAX_TABLE // 4, "a breakdown")
        excess, kept, first = np.zeros(c1 + 1), np.empty((3, queue if breakdown else 0, c1)), 0
        exact = ExactSystem(self.problem.system)
        for difference in difference_blocks(exact, queue, max(BATCH // c1, 1)):
            last = first + len(difference)
            after1, after2 = read(first, last)
            advance_excess(self._params, excess, difference, after1, after2)
            if breakdown:
                kept[:, first:last] = difference, after1, after2
            first = last

        optimal, extra, where = self._optimal_cost, float(self._start @ excess), None
        if breakdown:
            collaborate, visits, shares = follow_policy(self._params, self._start, *kept)
            where = Breakdown(collaborate, visits, shares, self.problem.decisions())
        return Evaluation(optimal + extra, optimal, extra / optimal, where)


def backlog_returns(q: np.ndarray, scored: Breakdown, gamma: float) -> Returns:
    """Complete ``Returns`` from ``q``. A decision at ``i`` is met at step ``queue - 1 - i``."""
    queue, together = len(q), scored.collaborate[-1]
    discounts = gamma ** np.arange(queue - 1.0, -1, -1)
    discounted_visits = scored.visits.reshape(queue, -1) * discounts[:, None]
    first = (1 - together) * q[-1, ..., 0] + together * q[-1, ..., 1]
    start_value = float(np.vdot(scored.visits[-1], first))
    return Returns(q.reshape(-1, 2), discounted_visits.ravel(), start_value)
