"""Scoring on triage, where a policy chooses for every kind of job in every state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from collab_env.baselines.exact import triage, triage_values
from collab_env.baselines.exact.recursions import start_distribution
from collab_env.baselines.scoring.problems.base import (
    BATCH,
    BatchPolicy,
    ByLevel,
    Returns,
    Scorer,
    check_table,
)
from collab_env.baselines.scoring.problems.clearing import backlog_returns
from collab_env.baselines.scoring.reference_policies import POLICY_NAMES, ReferencePolicy
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.checks import one_of
from collab_env.model.limits import MAX_PASS
from collab_env.model.population import Population
from collab_env.model.problem import Problem
from collab_env.model.triage import TriageProblem

JOB_BLIND, QUEUE_BLIND = "job-blind", "queue-blind"


@dataclass(frozen=True, kw_only=True)
class TriageEvaluation(Evaluation):
    """A policy's score on triage. ``cost`` includes both holding costs and mistakes.

    Attributes:
        holding_cost: The expected cost without the mistakes.
        mistakes_per_job: The expected mistakes for each job decided on.
        collaborated: The share of those jobs that go to a specialist.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate
        >>> result = evaluate("no-wait", gym.make("CollabTriage-v0", scenario="acuity"))
        >>> print(f"{result.cost:.1f} {result.holding_cost:.1f} {result.mistakes_per_job:.3f}")
        88.0 44.5 0.145
    """

    holding_cost: float
    mistakes_per_job: float
    collaborated: float


@dataclass(frozen=True, eq=False)
class _ByJob:
    """A ``BatchPolicy`` of ``i, k, l`` and a job's index. Scoring it builds no observations."""

    probability: Callable[..., np.ndarray]
    population: Population

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        features, blank = observations[:, 3:].copy(), ~observations.any(axis=1)
        if blank.any():  # a vector shows policies an episode's final, all-zero observation
            known = self.population.features
            features[blank] = known[known.any(axis=1).argmin()]
        jobs = self.population.locate(features)
        return self.probability(*observations[:, :3].astype(np.int64).T, jobs).astype(np.float64)


class TriageScorer(Scorer[TriageProblem]):
    """The expected total cost of emptying the system, over the start distribution."""

    policy_names = (POLICY_NAMES[0], JOB_BLIND, QUEUE_BLIND, *POLICY_NAMES[1:])

    def __init__(self, problem: TriageProblem) -> None:
        self._model = problem.system, problem.queue, problem.mu0, problem.mistake_cost
        triage.check_solvable(*self._model)
        if (size := math.prod(problem.table_shape)) > MAX_PASS:
            raise ValueError(
                f"{size:,} decisions are past the limit of {MAX_PASS:,} for exact scoring; lower "
                "queue or c1, or use fewer jobs"
            )
        super().__init__(problem)
        self._pairs = problem.pairs()
        self._risk, self._share = problem.population.risk, problem.population.share
        self._start = start_distribution(problem.system.c1, problem.start)

    @property
    def table_shape(self) -> tuple[int, ...]:
        return self.problem.table_shape

    @property
    def table_columns(self) -> tuple[str, ...]:
        return "i", "k", "l", "job"

    def table_keys(self) -> np.ndarray:
        keys = np.empty((*self.table_shape, 4), np.float32)
        keys[..., 0] = np.arange(self.problem.queue)[:, None, None]
        keys[..., 1:3] = self._pairs[:, None]
        keys[..., 3] = np.arange(len(self._risk))
        return keys.reshape(-1, 4)

    def shares_decisions_with(self, other: Problem) -> bool:
        features = self.problem.population.features
        return isinstance(other, TriageProblem) and (
            other.columns == self.problem.columns
            and np.array_equal(other.population.features, features)
        )

    def decides_at(self, i: np.ndarray, k: np.ndarray, ell: np.ndarray) -> np.ndarray:
        return (i < self.problem.queue) & (k + ell < self.problem.system.c1)

    @cached_property
    def optimum(self) -> triage.TriageOptimum:
        """The least costs, and the best policy as a threshold on risk at each ``[i, k, l]``."""
        return triage.solve(*self._model, self._risk, self._share)

    @cached_property
    def single_threshold(self) -> float:
        """The least risk at which ``queue-blind`` collaborates; infinite if it never does."""
        return triage.best_single_threshold(self.problem)

    def reference(self, name: str, ties: str = "collaborate") -> BatchPolicy:
        optimum, risk = self.optimum, self._risk
        if one_of("policy", name, self.policy_names) == QUEUE_BLIND:
            return self.from_thresholds(self.single_threshold)
        if name == JOB_BLIND:
            risk = np.full_like(risk, self._share @ risk)
            optimum = triage.solve(*self._model, risk, self._share)
        elif name != "optimal":
            return self.from_reference(ReferencePolicy(name, self.problem.system, ties))
        return self._by_job(lambda i, k, ell, job: optimum.collaborates(i, k, ell, risk[job], ties))

    def from_thresholds(self, thresholds: Any) -> BatchPolicy:
        """Collaborate where risk >= threshold. The thresholds broadcast to ``(queue, c1, c1)``."""
        c1 = self.problem.system.c1
        least = np.broadcast_to(thresholds, (self.problem.queue, c1, c1))
        return self._by_job(lambda i, k, ell, job: self._risk[job] >= least[i, k, ell])

    def from_table(self, table: Any) -> BatchPolicy:
        """A full table, flat or not, or a clearing ``(queue, c1)``, which ignores k and the job."""
        c1, shape = self.problem.system.c1, self.table_shape
        if np.shape(table) == (self.problem.queue, c1):
            rows = check_table(table)
            return ByLevel(lambda i, ell: rows[i, ell])
        whole, places = check_table(table, shape), np.zeros((c1, c1), np.int64)
        places[tuple(self._pairs.T)] = np.arange(len(self._pairs))
        return self._by_job(lambda i, k, ell, job: whole[i, places[k, ell], job])

    def score(self, policy: BatchPolicy, breakdown: bool = False) -> TriageEvaluation:
        problem, share, c1 = self.problem, self._share, self.problem.system.c1
        sent, mistakes, regret = np.zeros((3, problem.queue, c1, c1))
        blocks, decisions = [], problem.decisions() if breakdown else None  # refused if too many
        states, size = problem.queue * len(self._pairs), max(BATCH // len(share), 1)
        for first in range(0, states, size):
            i, pair = np.divmod(np.arange(first, min(first + size, states)), len(self._pairs))
            k, ell = self._pairs[pair].T
            chosen = self._query(policy, first, np.stack([i, k, ell]))
            saving = self.optimum.saving(i[:, None], k[:, None], ell[:, None], self._risk)
            regrets = np.maximum(saving, 0) - chosen * saving
            sent[i, k, ell], regret[i, k, ell] = np.minimum(chosen @ share, 1), regrets @ share
            mistakes[i, k, ell] = (1 - chosen) @ (share * self._risk)
            if breakdown:
                blocks.append((chosen, regrets))

        visits, holding = triage.follow(problem, sent)
        ell = np.arange(c1 + 1)
        optimal = float(self._start @ self.optimum.values[-1, c1 - ell, ell])
        extra, where = float(np.vdot(visits, regret)), None
        if decisions is not None:
            chosen, regrets = (
                np.concatenate(each).reshape(self.table_shape) for each in zip(*blocks, strict=True)
            )
            met = visits[:, self._pairs[:, 0], self._pairs[:, 1], None] * share
            where = Breakdown(chosen, met, met * regrets, decisions)
        return TriageEvaluation(
            optimal + extra,
            optimal,
            extra / optimal,
            where,
            holding_cost=float(holding),
            mistakes_per_job=float(np.vdot(visits, mistakes)) / problem.queue,
            collaborated=float(np.vdot(visits, sent)) / problem.queue,
        )

    def returns(self, scored: Breakdown, gamma: float) -> Returns:
        problem, (k, ell), c1 = self.problem, self._pairs.T, self.problem.system.c1
        sent, mistakes = np.zeros((2, problem.queue, c1, c1))
        sent[:, k, ell] = np.minimum(scored.collaborate @ self._share, 1)
        mistakes[:, k, ell] = (1 - scored.collaborate) @ (self._share * self._risk)
        u = triage_values.state_costs(problem.params, sent, mistakes, gamma)
        q = np.empty((*self.table_shape, 2))
        q[..., 0] = -u[:, k + 1, ell, None] - problem.mistake_cost * self._risk
        q[..., 1] = -u[:, k, ell + 1, None]
        before = triage_values.cost_before(problem.params, problem.queue, self._start)
        q[-1] -= before[k, ell, None, None]
        return backlog_returns(q, scored, gamma)

    def discounted_optimum(self, gamma: float) -> BatchPolicy:
        best = triage.solve(*self._model, self._risk, self._share, gamma)
        return self._by_job(lambda i, k, ell, job: best.collaborates(i, k, ell, self._risk[job]))

    def _query(self, policy: BatchPolicy, first: int, counts: np.ndarray) -> np.ndarray:
        """The probabilities of collaborating, by state and job, from state ``first`` on."""
        (i, k, ell), jobs = counts[..., None], len(self._risk)
        chosen = np.empty((len(i), jobs))
        if isinstance(policy, ByLevel):
            chosen[:] = policy.probability(i, ell)
        elif isinstance(policy, _ByJob) and policy.population == self.problem.population:
            chosen[:] = policy.probability(i, k, ell, np.arange(jobs))
        else:
            observations = self.problem.decisions(first * jobs, first * jobs + chosen.size)
            chosen[:] = policy(observations).reshape(chosen.shape)
        return chosen

    def _by_job(self, probability: Callable[..., np.ndarray]) -> BatchPolicy:
        return _ByJob(probability, self.problem.population)
