"""Running a learner through a trial, and scoring its policy without showing it the scores."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

import numpy as np

from collab_env.baselines.scoring.policies.answers import RecurrentPolicy
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.results import Evaluation
from collab_env.baselines.scoring.wrapper_checks import WrapperError
from collab_env.counting import ELSEWHERE
from collab_env.train.trials import notes, returned
from collab_env.train.trials.budget import BudgetSpent, comes_of_refusal
from collab_env.train.trials.clock import TrainingClock
from collab_env.train.trials.curve import CurvePoint, checking_steps, scoring_steps
from collab_env.train.trials.ending import GRACE_SECONDS, Watchdog
from collab_env.train.trials.scoring import RunScorer
from collab_env.train.trials.stalls import StalledError
from collab_env.train.trials.trial import Trial

REPORT_SECONDS = 0.25
_DROPPED = "a point of the curve was dropped"


class Evaluator:
    """Scores the watched policy just before the step that passes each of ``scoring_steps``.

    Args:
        trial: The trial to evaluate.
        log: Given a count of steps and some named values, at each score.
        report: Given the steps taken and the latest gap, a few times a second.
        tell: Given each note as it is made.

    Attributes:
        state: The problem, the budget and the watched policy.
        curve: The scores so far.
        notes: What a reader of the result should know.
        model: Once finished, the returned or watched stable-baselines3 model, if there is one.
    """

    def __init__(
        self,
        trial: Trial,
        log: Callable[[int, dict[str, Any]], None] = lambda steps, values: None,
        report: Callable[[int, float | None], None] = lambda steps, gap: None,
        tell: Callable[[str], None] = lambda note: None,
    ) -> None:
        self.state = trial._state
        self.curve: list[CurvePoint] = []
        self.notes: list[str] = []
        self.model: Any = None
        self._trial, self._steps = trial, trial.steps
        self._log, self._report, self._tell = log, report, tell
        decisions = math.prod(scorer_for(self.state.problem).table_shape)
        scored_at = scoring_steps(trial.steps, decisions)
        self._marks = [*checking_steps(trial.steps, scored_at), *scored_at, math.inf]
        self._first_score = min(scored_at, default=math.inf)
        self._unscorable: ValueError | None = None
        self._clock, self._scorer, self._due = TrainingClock(), RunScorer(self.state), 0.0
        self._returned: Any = None

    @property
    def gap(self) -> float | None:
        """The latest gap, if there is one."""
        return self.curve[-1].gap if self.curve else None

    @property
    def seconds(self) -> float:
        """The time spent in training, from the first step."""
        return self._clock.seconds

    def capture(self) -> dict[str, Any]:
        """What a checkpoint keeps of the evaluator, as plain data."""
        return {"curve": self.curve, "seconds": self.seconds, "notes": self.notes}

    def resume(self, steps: int, captured: Mapping[str, Any]) -> None:
        """Go on from a checkpoint."""
        self.state.budget.used, self.notes = steps, list(captured.get("notes", ()))
        self.curve = [CurvePoint(*point) for point in captured["curve"]]
        self._clock.set(captured["seconds"])

    def run(
        self, learn: Callable[[Trial], Any], give_up: Callable[[], None] = lambda: None
    ) -> None:
        """Call a learner, until it returns or its budget is spent. No step is taken afterwards.

        If the learner will not end, another thread calls ``give_up``, which may ``finish``.
        A policy or a wrapper that can never be scored ends it at once, with a ``ValueError``.
        """
        budget = self.state.budget
        budget.attend = self._attend
        watchdog = Watchdog(budget, self._stop, give_up)
        watchdog.start()
        try:
            try:
                with self._clock.running():
                    self._returned = learn(self._trial)
            finally:
                watchdog.stand_down()
        except BaseException as error:
            watchdog.stand_down()  # in case the interruption fell within the first call
            if self._unscorable:
                raise self._unscorable from None
            if not budget.refused:
                if notes.is_from_subprocess(error):
                    error.add_note(f"A subprocess has ended. If it took a step: {ELSEWHERE}")
                raise
            if not (comes_of_refusal(error) or watchdog.interrupted):
                self.note(f"after its last step, the learner failed: {notes.cause(error)}")
        else:
            if self._unscorable:
                raise self._unscorable

    def finish(self) -> tuple[Evaluation, dict[str, Evaluation]]:
        """Score the result with its breakdown: on the problem, and on each of its other tests."""
        if self._unscorable:
            raise self._unscorable
        state, final = self.state, self._scorer.final
        self.model = next(filter(notes.is_model, (self._returned, state.policy)), None)
        if self._returned is not None:
            self._adopt(self._returned)
        policy = state.policy
        if policy is None:
            raise ValueError(
                "the learner named no policy: call trial.watch(policy) before the budget is "
                "spent, or return the policy without asking for a step too many"
            )
        if policy is self.model and not all(w.isfinite().all() for w in policy.policy.parameters()):
            raise ArithmeticError("training diverged: the weights are no longer finite")
        result = self._scorer.result(self.note)
        self.curve = [point for point in self.curve if point.steps < state.budget.used]
        self._record(result)
        for note in notes.on_steps(state.budget.used, self._steps, self.model):
            self.note(note)
        tests = state.problem.other_tests()
        return result, {name: final(state.policy, state.env, test) for name, test in tests.items()}

    def note(self, note: str) -> None:
        """Keep a note with the result, and tell it at once."""
        self.notes.append(note)
        self._tell(note)

    def _adopt(self, policy: Any) -> None:
        """Put the returned policy in the place of the watched one."""
        state = self.state
        if state.env is not None and policy is not state.policy:
            raw, doubt = returned.takes_raw(policy, state.policy, state.env, self._scorer.table)
            if doubt:
                self.note(doubt)
            if raw:
                state.env = None
        state.policy = policy

    def _attend(self, after: int) -> tuple[float, float]:
        used = self.state.budget.used
        if not used:  # setting up is left out: a process's first optimiser takes seconds to import
            self._clock.set(0.0)
        elif self._next_mark(used) < after and self.state.policy is not None:
            with self._clock.paused():
                self._add_point(scored=after > self._first_score)
        if monotonic() >= self._due:
            self._report(used, self.gap)
            self._due = monotonic() + REPORT_SECONDS
        return self._next_mark(after), self._due

    def _next_mark(self, steps: int) -> float:
        return self._marks[bisect_left(self._marks, steps)]

    def _add_point(self, scored: bool) -> None:
        """Score the watched policy, or if it is too early for that, only check its wrappers."""
        try:
            result = self._scorer.point(scored)
        except (WrapperError, RecurrentPolicy) as error:
            self._unscorable = error
            self.state.budget.close()
            raise BudgetSpent from None
        except Exception as error:  # the policy may not be ready; if it never is, the run fails
            lost = scored or isinstance(error, StalledError)
            if lost and not any(note.startswith(_DROPPED) for note in self.notes):
                self.note(f"{_DROPPED}, at step {self.state.budget.used:,}: {notes.cause(error)}")
        else:
            if result is not None:
                self._record(result)

    def _stop(self) -> None:
        self._clock.stop(discount=GRACE_SECONDS)
        self.note(f"it was stopped, as it had not returned {GRACE_SECONDS:g} s after its last step")

    def _record(self, result: Evaluation) -> None:
        steps, policy = self.state.budget.used, self.state.policy
        for warning in self._scorer.warnings:
            if warning not in self.notes:
                self.note(warning)
        self.curve.append(CurvePoint(steps, self.seconds, result.cost, result.gap))
        values = {"exact/gap": result.gap, "exact/cost": result.cost}
        returns = [core.whole_returns() for core in list(self.state.cores)]
        if any(map(len, returns)):
            values["rollout/ep_rew_mean"] = np.concatenate(returns).mean()
        if notes.is_model(policy) and (logger := getattr(policy, "_logger", None)):
            for name, value in list(logger.name_to_value.items()):
                if name.startswith("train/") and "tensorboard" not in logger.name_to_excluded[name]:
                    values[name] = value
        self._log(steps, values)
