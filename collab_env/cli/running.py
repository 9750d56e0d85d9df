"""Carrying out runs from a terminal: progress bars, and what to say when it stops early."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import joblib
import typer
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from collab_env.baselines.explaining.wording import percent
from collab_env.checks import positive_number, whole_number
from collab_env.cli.output import console
from collab_env.train.experiments.driver import drive
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.pools import open_pool
from collab_env.train.experiments.results_folder import claim

INTERRUPTED = 130
_GO_ON = "Finished runs and checkpoints are kept; run the same command again to go on."


@contextmanager
def carried_out(
    runs: Sequence[Run],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    seconds: float,
    single: bool,
) -> Iterator[None]:
    """Take the runs to their end, then keep the folder locked while the caller reports on it."""
    if jobs is not None and scheduler is not None:
        raise ValueError("--jobs sets local processes, so it cannot go with --scheduler")
    jobs = whole_number("jobs", joblib.cpu_count() if jobs is None else jobs, 1, 4096)
    seconds = positive_number("--checkpoint-every", seconds, or_zero=True)
    try:
        with claim(out, runs, single) as folders:
            try:
                with open_pool(jobs, scheduler) as pool, _Bars(runs) as bars:
                    drive(runs, folders, pool, seconds, bars)
            except OSError as error:
                raise OSError(error.errno, f"{error.strerror or error}. {_GO_ON}") from error
            yield
    except KeyboardInterrupt:
        console(stderr=True).print(f"Interrupted. {_GO_ON}")
        raise typer.Exit(INTERRUPTED) from None


class _Bars(Progress):
    """A bar for the whole and one for each active run. A pipe gets a line for each ended run."""

    def __init__(self, runs: Sequence[Run]) -> None:
        screen = console(stderr=True)
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[note]}", markup=False),
            console=screen,
            transient=True,
            disable=not screen.is_terminal,
            refresh_per_second=2,
        )
        self._runs, self._ended = len(runs), 0
        total = sum(run.settings.steps for run in runs)
        self._whole = self.add_task("All runs", total=total, note="")
        self._active: dict[Run, TaskID] = {}
        self._steps: dict[Run, int] = {}

    def notice(self, message: str) -> None:
        self.console.print(message)

    def progress(self, run: Run, steps: int, gap: float | None) -> None:
        if run not in self._active:
            self._active[run] = self.add_task(run.label, total=run.settings.steps, note="")
        note = "" if gap is None else f"gap {percent(gap)}"
        self.update(self._active[run], completed=steps, note=note)
        self._count(run, steps)
        if steps >= run.settings.steps and self.disable:
            self.notice(f"[{self._ended + 1}/{self._runs}] {run.label}: {note}")

    def ended(self, run: Run) -> None:
        if run in self._active:
            self.remove_task(self._active.pop(run))
        self._ended += 1
        self._count(run, run.settings.steps)
        self.update(self._whole, note=f"{self._ended} of {self._runs} done")

    def _count(self, run: Run, steps: int) -> None:
        steps = min(steps, run.settings.steps)
        self.advance(self._whole, steps - self._steps.get(run, 0))
        self._steps[run] = steps
