"""Scoring with arrivals: a policy's long-run cost for each job served, and a planner's metrics."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from collab_env.baselines.exact.arrivals.chain import check_solvable
from collab_env.baselines.exact.arrivals.optimum import Optimum, solve_arrivals
from collab_env.baselines.exact.arrivals.values import ValuedChain
from collab_env.baselines.scoring.problems.base import (
    BATCH,
    BatchPolicy,
    ByLevel,
    Returns,
    Scorer,
    check_table,
)
from collab_env.baselines.scoring.reference_policies import POLICY_NAMES, ReferencePolicy
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.checks import one_of
from collab_env.model.arrivals import ArrivalsProblem

CLEARING_OPTIMAL = "clearing-optimal"


@dataclass(frozen=True, kw_only=True)
class ArrivalsEvaluation(Evaluation):
    """A policy's long-run averages. ``cost`` is the holding cost for each job served.

    Attributes:
        cost_rate: The holding cost for each unit of time.
        mean_wait: A served job's mean time in the queue. A wait for a specialist is not part of it.
        flexible_busy: The share of time that a flexible server has a job, even one that waits for
            a specialist.
        specialists_busy: The share of time that a specialist is serving.
        turned_away: The share of jobs that find the room full. They cost nothing.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate
        >>> result = evaluate("no-wait", gym.make("CollabArrivals-v0"))
        >>> print(f"{result.cost:.3f} {result.mean_wait:.3f} {result.specialists_busy:.0%}")
        0.405 0.065 58%
    """

    cost_rate: float
    mean_wait: float
    flexible_busy: float
    specialists_busy: float
    turned_away: float


class ArrivalsScorer(Scorer[ArrivalsProblem]):
    """The long-run cost for each job, by one sparse solve over the states that a policy reaches."""

    policy_names = (POLICY_NAMES[0], CLEARING_OPTIMAL, *POLICY_NAMES[1:])

    def __init__(self, problem: ArrivalsProblem) -> None:
        check_solvable(problem.system, problem.arrival_rate, problem.room)
        super().__init__(problem)

    @property
    def table_shape(self) -> tuple[int, ...]:
        c1 = self.problem.system.c1
        return (self.problem.room * c1 + c1 * (c1 - 1) // 2,)

    @cached_property
    def optimum(self) -> Optimum:
        """The best policy. If it turns jobs away, finding it gives an ``OverloadWarning``."""
        problem = self.problem
        optimum = solve_arrivals(problem.system, problem.arrival_rate, problem.room)
        optimum.warn_of_overload()
        return optimum

    def reference(self, name: str, ties: str = "collaborate") -> BatchPolicy:
        if one_of("policy", name, self.policy_names) == "optimal":
            return self.from_table(self.optimum.collaborates(ties))
        name = "optimal" if name == CLEARING_OPTIMAL else name
        return ByLevel(ReferencePolicy(name, self.problem.system, ties).collaborates)

    def from_table(self, table: Any) -> BatchPolicy:
        """A flat table, or a clearing system's ``(room, c1)``, which ignores ``k``."""
        if np.ndim(table) == 2:
            rows = check_table(table, (self.problem.room, self.problem.system.c1))
            return ByLevel(lambda i, ell: rows[i, ell])
        probabilities = check_table(table, self.table_shape).astype(np.float64)
        return lambda observations: probabilities[self.problem.locate(observations)]

    def score(self, policy: BatchPolicy, breakdown: bool = False) -> ArrivalsEvaluation:
        decisions = self.problem.decisions()
        firsts = range(0, len(decisions), BATCH)
        probabilities = np.concatenate(
            [policy(decisions[first : first + BATCH]) for first in firsts]
        )
        metrics, visits, excess = self.optimum.compare(probabilities)
        optimal, extra = self.optimum.cost, float(excess.sum())
        where = Breakdown(probabilities, visits, excess, decisions) if breakdown else None
        long_run = {name: value for name, value in vars(metrics).items() if name != "cost"}
        return ArrivalsEvaluation(optimal + extra, optimal, extra / optimal, where, **long_run)

    def returns(self, scored: Breakdown, gamma: float) -> Returns:
        if gamma < 1:
            return Returns(*self._valued_chain.discounted(scored.collaborate, gamma))
        cost = self.optimum.cost + float(scored.excess.sum())
        q = self._valued_chain.relative(scored.collaborate, scored.visits, cost)
        return Returns(q, scored.visits.copy(), -cost)

    def discounted_optimum(self, gamma: float) -> BatchPolicy:
        return self.from_table(self._valued_chain.best_policy(self.optimum.collaborates(), gamma))

    @cached_property
    def _valued_chain(self) -> ValuedChain:
        problem = self.problem
        return ValuedChain(problem.system, problem.arrival_rate, problem.room, problem.decisions())
