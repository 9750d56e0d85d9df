"""Running a learner through a trial, and scoring its policy where it cannot see."""

import math
import sys
import threading
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic, perf_counter
from typing import Any

import numpy as np

from collab_env.baselines import OverloadWarning
from collab_env.baselines.scoring.evaluation import score
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.problem import Problem
from collab_env.train.trials.budget import ELSEWHERE, BudgetSpent
from collab_env.train.trials.curve import CurvePoint, scoring_steps
from collab_env.train.trials.process_state import kept_generators
from collab_env.train.trials.trial import Trial

REPORT_SECONDS = 0.25


def is_model(policy: Any) -> bool:
    """Whether a policy is a stable-baselines3 model, found without importing that library."""
    library = sys.modules.get("stable_baselines3.common.base_class")
    return library is not None and isinstance(policy, library.BaseAlgorithm)


class Evaluator:
    """Scores the watched policy just before the step that passes each of ``scoring_steps``.

    Args:
        trial: The trial to evaluate.
        log: Given a count of steps and some named values, at each score.
        report: Given the steps taken and the latest gap, a few times a second.

    Attributes:
        state: The problem, the budget and the watched policy.
        curve: The scores so far.
        seconds: The time spent in training, from the first step.
    """

    def __init__(
        self,
        trial: Trial,
        log: Callable[[int, dict[str, Any]], None] = lambda steps, values: None,
        report: Callable[[int, float | None], None] = lambda steps, gap: None,
    ) -> None:
        self.state = trial._state
        self.curve: list[CurvePoint] = []
        self.seconds = 0.0
        self._trial, self._log, self._report = trial, log, report
        self._marks = [*scoring_steps(trial.steps, len(self.state.problem.decisions())), math.inf]
        self._clock = self._due = 0.0

    @property
    def gap(self) -> float | None:
        """The latest gap, if there is one."""
        return self.curve[-1].gap if self.curve else None

    def resume(self, steps: int, seconds: float, curve: Sequence[Sequence[Any]]) -> None:
        """Go on from where an earlier task of the run paused."""
        self.state.budget.used = steps
        self.seconds, self.curve = seconds, [CurvePoint(*point) for point in curve]

    def run(self, learn: Callable[[Trial], Any]) -> None:
        """Call a learner, until it returns or its budget is spent. No step is taken afterwards."""
        budget = self.state.budget
        budget.attend, self._clock = self._attend, perf_counter()
        try:
            with _quiet_threads():
                returned = learn(self._trial)
            if returned is not None:
                self.state.policy = returned
        except* BudgetSpent:
            pass
        finally:
            budget.close()
            self.seconds += perf_counter() - self._clock
            if isinstance(error := sys.exception(), EOFError | ConnectionError):
                error.add_note(f"A subprocess may have failed: {ELSEWHERE}")

    def finish(self) -> tuple[Evaluation, dict[str, Evaluation]]:
        """Score the result with its breakdown: on the problem, and on each of its other tests."""
        policy, problem = self.state.policy, self.state.problem
        if policy is None:
            raise ValueError(
                "the learner named no policy: call trial.watch(policy) before the budget is "
                "spent, or return the policy without asking for a step too many"
            )
        if is_model(policy) and not all(w.isfinite().all() for w in policy.policy.parameters()):
            raise ArithmeticError("training diverged: the weights are no longer finite")
        result = self._score(problem, breakdown=True)
        self.curve = [point for point in self.curve if point.steps < self.state.budget.used]
        self._record(result)
        others = problem.other_tests().items()
        return result, {name: self._score(test, breakdown=True) for name, test in others}

    def _attend(self, after: int) -> tuple[float, float]:
        used = self.state.budget.used
        if not used:  # setting up is left out: a process's first optimiser takes seconds to import
            self._clock = perf_counter()
        elif self._next_mark(used) < after and self.state.policy is not None:
            self.seconds += perf_counter() - self._clock
            try:
                result = self._score(self.state.problem)
            except Exception:  # it may not be ready; a lasting fault shows in the final score
                pass
            else:
                self._record(result)
            self._clock = perf_counter()
        if monotonic() >= self._due:
            self._report(used, self.gap)
            self._due = monotonic() + REPORT_SECONDS
        return self._next_mark(after), self._due

    def _next_mark(self, steps: int) -> float:
        return self._marks[bisect_left(self._marks, steps)]

    def _score(self, problem: Problem, breakdown: bool = False) -> Evaluation:
        quietly = warnings.catch_warnings(action="ignore", category=OverloadWarning)
        try:
            with kept_generators(), quietly:  # the report warns of an overload, once for all runs
                return score(self.state.policy, problem, env=self.state.env, breakdown=breakdown)
        except BudgetSpent:
            raise ValueError(
                "the policy steps one of the trial's environments when it is asked; "
                "it must choose from the observation alone"
            ) from None

    def _record(self, result: Evaluation) -> None:
        steps, policy = self.state.budget.used, self.state.policy
        self.curve.append(CurvePoint(steps, self.seconds, result.cost, result.gap))
        values = {"exact/gap": result.gap, "exact/cost": result.cost}
        returns = [core.whole_returns() for core in list(self.state.cores)]
        if any(map(len, returns)):
            values["rollout/ep_rew_mean"] = np.concatenate(returns).mean()
        if is_model(policy) and (logger := getattr(policy, "_logger", None)):
            for name, value in list(logger.name_to_value.items()):
                if name.startswith("train/") and "tensorboard" not in logger.name_to_excluded[name]:
                    values[name] = value
        self._log(steps, values)


@contextmanager
def _quiet_threads() -> Iterator[None]:
    """A learner's thread that reaches the end of the budget ends without a traceback."""
    usual = threading.excepthook

    def hook(failure: Any) -> None:
        if failure.exc_type is not BudgetSpent:
            usual(failure)

    threading.excepthook = hook
    try:
        yield
    finally:
        threading.excepthook = usual
