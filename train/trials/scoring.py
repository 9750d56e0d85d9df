"""Scoring the policies of one run, without disturbing its learner or hanging on it."""

import math
import warnings
from typing import Any

import numpy as np

from collab_env.baselines import OverloadWarning
from collab_env.baselines.scoring.evaluation import CheckCache, score
from collab_env.baselines.scoring.generators import kept_generators
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.problem import Problem
from collab_env.train.trials.budget import BudgetSpent
from collab_env.train.trials.stalls import Call, StalledError
from collab_env.train.trials.trial import TrialState

PATIENCE_SECONDS = 2.0  # with a blocked policy; five times as long for the final score
MAX_STALLS = 3  # after which a run is scored only at its end


class RunScorer:
    """Checks each environment's wrappers once, and keeps track of the scores that stalled."""

    def __init__(self, state: TrialState) -> None:
        self._state, self._checks = state, CheckCache()
        self._stalled: list[Call[Evaluation]] = []

    def point(self) -> Evaluation | None:
        """Score the watched policy, unless stalls forbid another try."""
        if len(self._stalled) >= MAX_STALLS or any(call.is_alive() for call in self._stalled):
            return None
        state = self._state
        return self._score(state.policy, state.env, state.problem, False, PATIENCE_SECONDS)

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
        call = Call(lambda: score(policy, problem, env=env, breakdown=breakdown, **options))
        self._state.budget.barred.add(call)
        quietly = warnings.catch_warnings(action="ignore", category=OverloadWarning)
        try:
            with kept_generators(), quietly:  # the report warns of an overload, once for all runs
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
