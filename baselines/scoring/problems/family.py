"""Scoring on a family: the gap on each test system's clearing problem, and their mean."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from collab_env.baselines.exact.many_systems import Solved, solve_each
from collab_env.baselines.exact.recursions import follow_policy, start_distribution
from collab_env.baselines.scoring.problems.base import BATCH, BatchPolicy, Scorer, check_table
from collab_env.baselines.scoring.reference_policies import ReferencePolicy
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.model.family import FamilyProblem
from collab_env.model.limits import check_range

MAX_DECISIONS = 10**7  # the observations and optima are kept: about 50 bytes a decision


@dataclass(frozen=True, kw_only=True)
class FamilyEvaluation(Evaluation):
    """A policy's score on a family. ``optimal_cost`` is 1, and ``cost`` is ``1 + gap``.

    Attributes:
        gaps: One for each test system, in their order. ``gap`` is their mean.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate
        >>> result = evaluate("heuristic", gym.make("CollabFamily-v0"))
        >>> print(len(result.gaps), f"{result.gap:.2%} {result.gaps.max():.2%}")
        2268 0.07% 3.86%
    """

    gaps: np.ndarray = field(repr=False, compare=False)

    def details(self) -> dict[str, Any]:
        """``mean_gap``, ``p99_gap`` and ``worst_gap`` over the test systems, ready for JSON."""
        return {
            "mean_gap": self.gap,
            "p99_gap": float(np.percentile(self.gaps, 99)),
            "worst_gap": float(self.gaps.max()),
        }


@dataclass(frozen=True, eq=False)
class _Table:
    """A table as a ``BatchPolicy``. It is read by index, as two systems may be equal in float32."""

    probabilities: np.ndarray
    locate: Callable[[np.ndarray], np.ndarray]

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return self.probabilities[self.locate(observations)]


class FamilyScorer(Scorer[FamilyProblem]):
    """The mean, over the test systems, of the gap on the clearing problem."""

    def __init__(self, problem: FamilyProblem) -> None:
        super().__init__(problem)
        self.systems = problem.test_systems()
        self._size = problem.queue * sum(system.c1 for system in self.systems)
        if self._size > MAX_DECISIONS:
            raise ValueError(
                f"{len(self.systems):,} test systems at queue={problem.queue:,} have "
                f"{self._size:,} decisions, past the limit of {MAX_DECISIONS:,} for scoring a "
                "family; lower queue, or test on fewer systems"
            )
        for system in self.systems:
            check_range(system)
            if (problem.start or 0) > system.c1:
                raise ValueError(
                    f"start={problem.start} is more than the servers of the test system {system}; "
                    "lower start, or choose another test"
                )

    @property
    def table_shape(self) -> tuple[int, ...]:
        return (self._size,)

    @cached_property
    def solved(self) -> tuple[Solved, ...]:
        """The optimum of each test system."""
        return tuple(solve_each(self.systems, self.problem.queue))

    def reference(self, name: str, ties: str = "collaborate") -> BatchPolicy:
        i, tables = np.arange(self.problem.queue)[:, None], []
        for system in self.systems:
            policy = ReferencePolicy(name, system, ties)
            tables.append(policy.collaborates(i, np.arange(system.c1)).ravel())
        return self.from_table(np.concatenate(tables))

    def from_table(self, table: Any) -> BatchPolicy:
        return _Table(check_table(table, self.table_shape).astype(np.float64), self._locate)

    def tabulate(self, policy: BatchPolicy) -> np.ndarray:
        """A policy's probability of collaborating at every decision."""
        if isinstance(policy, _Table) and policy.locate == self._locate:
            return policy.probabilities
        probabilities = np.empty(self._size)
        for first in range(0, self._size, BATCH):
            probabilities[first : first + BATCH] = policy(self._decisions[first : first + BATCH])
        return probabilities

    def score(self, policy: BatchPolicy, breakdown: bool = False) -> FamilyEvaluation:
        probabilities, queue = self.tabulate(policy), self.problem.queue
        gaps = np.empty(len(self.systems))
        tables = np.empty((3, self._size if breakdown else 0))
        for n, (each, (start, optimal)) in enumerate(zip(self.solved, self._starts, strict=True)):
            gaps[n] = start @ each.excess(probabilities, queue) / optimal
            if breakdown:
                table = each.table(probabilities)
                found = follow_policy(each.params, start, each.difference, table, table)
                found[2] /= optimal * len(gaps)  # so that the shares add up to the mean gap
                tables[:, each.place] = found.reshape(3, -1)
        gap, where = float(gaps.mean()), None
        if breakdown:
            where = Breakdown(tables[0], tables[1], tables[2], self._decisions.copy())
        return FamilyEvaluation(1 + gap, 1.0, gap, where, gaps=gaps)

    @cached_property
    def _starts(self) -> list[tuple[np.ndarray, float]]:
        """For each test system: its start distribution, and its optimal cost from there."""
        sizes = {system.c1 for system in self.systems}
        starts = {c1: start_distribution(c1, self.problem.start) for c1 in sizes}
        return [
            (starts[each.params.c1], float(starts[each.params.c1] @ each.values[-1]))
            for each in self.solved
        ]

    @cached_property
    def _decisions(self) -> np.ndarray:
        return self.problem.decisions()

    @cached_property
    def _offsets(self) -> dict[bytes, int]:
        """The index of each test system's first decision, keyed by its observed parameters."""
        return {
            self._decisions[each.place.start, 3:].tobytes(): each.place.start
            for each in self.solved
        }

    def _locate(self, observations: np.ndarray) -> np.ndarray:
        rows = np.asarray(observations, np.float32)
        firsts = np.array([self._offsets.get(row[3:].tobytes(), -1) for row in rows], np.int64)
        i, ell, c1 = rows[:, [0, 2, 3]].astype(np.int64).T
        places = np.clip(firsts + i * c1 + ell, 0, self._size - 1)
        if (unknown := (self._decisions[places] != rows).any(axis=1)).any():
            raise ValueError(f"{rows[unknown][0].tolist()} is not a decision of a test system")
        return places
