"""Scoring the policies of one run, without disturbing its learner or hanging on it."""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from collab_env.baselines import OverloadWarning
from collab_env.baselines.scoring.evaluation import CheckCache, check_wrappers, score
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.problem import Problem
from collab_env.train.trials.budget import BudgetSpent, comes_of_refusal
from collab_env.train.trials.stalls import Call, StalledError
from collab_env.train.trials.trial import TrialState

PATIENCE_SECONDS = 2.0  # with a blocked policy; five times as long for the final score
MAX_STALLS = 3  # after which a run is scored only at its end

Result = TypeVar("Result")


class _RunChecks(CheckCache):
    """Collects a score's warnings as text, so that they can become notes of the run."""

    warnings: tuple[str, ...] = ()

    def warn(self, messages: Iterable[str], stacklevel: int) -> None:
        self.warnings = tuple(messages)


class RunScorer:
    """Scores a run's policy in a thread of its own, so that a blocked one cannot hang the run.

    Wrappers are checked when they are first seen, and again at the end.
    """

    def __init__(self, state: TrialState) -> None:
        self._state, self._checks = state, _RunChecks()
        self._stalled: list[Call[Any]] = []
        self._latest: list[tuple[np.ndarray, str]] = []

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the latest score."""
        return self._checks.warnings

    def point(self, scored: bool) -> Evaluation | None:
        """Score the watched policy, or only check its wrappers. None if it is, or was, blocked."""
        if len(self._stalled) >= MAX_STALLS or any(call.is_alive() for call in self._stalled):
            return None
        state = self._state
        if not scored:
            arguments = state.policy, state.problem, state.env, state.check, self._checks
            return self._call(lambda: check_wrappers(*arguments), PATIENCE_SECONDS)
        keep = callable(state.policy)  # keep a function's table, for ``result`` to fall back on
        # Only the first and the last score check thoroughly that the policy is consistent.
        if self._checks.consistent_policy is not None:
            self._checks.consistent_policy = state.policy
        result = self._score(state.policy, state.env, state.problem, keep, PATIENCE_SECONDS)
        if result.breakdown:
            self._latest = [(result.breakdown.collaborate, f"of step {state.budget.used:,}")]
        return result

    def result(self, note: Callable[[str], None]) -> Evaluation:
        """Score the watched policy. If it depends on a refused step, score an earlier one.

        JAX returns weights before it has computed them, and they fail if their steps are refused.
        """
        state, self._checks = self._state, _RunChecks()  # a wrapper may have changed in training
        choices = [(state.policy, state.env, "")]
        choices += [(policy, env, "watched before that") for policy, env in list(state.earlier)]
        choices += [(table, None, which) for table, which in self._latest]
        while True:
            state.policy, state.env, which = choices.pop(0)
            try:
                result = self.final(state.policy, state.env, state.problem)
            except Exception as error:
                if not (choices and comes_of_refusal(error)):
                    raise
            else:
                if which:
                    note(
                        f"its last policy rests on a refused step, so the result is the one {which}"
                    )
                return result

    def final(self, policy: Any, env: Any, problem: Problem) -> Evaluation:
        """Score a policy with its breakdown, once training is over."""
        for call in self._stalled:
            call.join(PATIENCE_SECONDS)
        # A refusal may have ended a thread that the policy needs.
        patience = 5 * PATIENCE_SECONDS if self._state.budget.refused else math.inf
        return self._score(policy, env, problem, True, patience)

    def table(self, policy: Any, env: Any) -> np.ndarray:
        """A policy's probability of collaborating at each decision."""
        breakdown = self.final(policy, env, self._state.problem).breakdown
        assert breakdown is not None
        return breakdown.collaborate

    def _score(
        self, policy: Any, env: Any, problem: Problem, breakdown: bool, patience: float
    ) -> Evaluation:
        options: dict[str, Any] = {"check": self._state.check, "cache": self._checks}
        return self._call(
            lambda: score(policy, problem, env=env, breakdown=breakdown, **options), patience
        )

    def _call(self, function: Callable[[], Result], patience: float) -> Result:
        call = Call(function)
        self._state.budget.barred.add(call)
        try:  # the report warns of an overload, once for all runs
            with warnings.catch_warnings(action="ignore", category=OverloadWarning):
                call.start()
                return call.result(patience)
        except StalledError:
            self._stalled.append(call)
            raise
        except BudgetSpent:
            raise ValueError(
                "the policy steps one of the trial's environments when it is called; "
                "it must choose from the observation alone"
            ) from None
        finally:
            self._state.budget.barred.intersection_update(self._stalled)
