"""An experiment's progress bars and messages, on standard error."""

import sys
from collections.abc import Collection

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from collab_env.baselines.explaining.wording import percent
from collab_env.train.experiments.plan import Run


def notice(message: str) -> None:
    """Tell the user something. While bars are shown, it goes above them."""
    print(message, file=sys.stderr)


class Bars(Progress):
    """A bar for the whole and one for each active run. Off a terminal, a line for each run."""

    def __init__(self, runs: Collection[Run]) -> None:
        screen = Console(stderr=True, force_jupyter=False, markup=False, highlight=False)
        # The bars would be drawn over a debugger's prompt.
        may_prompt = any(own.may_prompt() for own in {run.own for run in runs} if own)
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[note]}", markup=False),
            console=screen,
            transient=True,
            disable=may_prompt or not (screen.is_terminal and sys.stderr.isatty()),
            refresh_per_second=4,
        )
        self._runs, self._ended = len(runs), 0
        self._whole = self.add_task("All runs", total=sum(run.steps for run in runs), note="")
        self._active: dict[Run, TaskID] = {}
        self._steps: dict[Run, int] = {}
        self._traced: set[str] = set()
        self._told: set[str] = set()

    def tell_once(self, message: str) -> None:
        """Show a message, unless it has been shown already."""
        if message not in self._told:
            self._told.add(message)
            notice(message)

    def failed(self, run: Run, text: str) -> None:
        """Show that a run has failed. The last line of ``text`` is the cause."""
        *traceback, cause = text.splitlines()
        if run.own and traceback and run.learner not in self._traced:  # one traceback each
            self._traced.add(run.learner)
            notice(text)
        notice(f"{run.label} failed: {cause}")

    def progress(self, run: Run, steps: int, gap: float | None) -> None:
        """Show how far a run has come."""
        if run not in self._active:
            self._active[run] = self.add_task(run.label, total=run.steps, note="")
        note = f"{steps:,} steps" + ("" if gap is None else f", gap {percent(gap)}")
        self.update(self._active[run], completed=steps, note=note)
        self._count(run, steps)

    def ended(self, run: Run, gap: float | None) -> None:
        """Count a run as done. Its gap is None if it has failed, or was finished before."""
        if run in self._active:
            self.remove_task(self._active.pop(run))
        self._ended += 1
        self._count(run, run.steps)
        self.update(self._whole, note=f"{self._ended} of {self._runs} done")
        if gap is not None and self.disable:
            notice(f"[{self._ended}/{self._runs}] {run.label}: gap {percent(gap)}")

    def _count(self, run: Run, steps: int) -> None:
        steps = min(steps, run.steps)
        self.advance(self._whole, steps - self._steps.get(run, 0))
        self._steps[run] = steps
