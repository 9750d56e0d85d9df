"""Taking every run of an experiment to its end, whatever state the folder was left in."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from collab_env.train.experiments import records
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.pools import Pool
from collab_env.train.experiments.run_folder import RunFolder

ATTEMPTS = 3  # at one slice, when its worker is lost
FIRST_SLICE_SECONDS = 3.0  # so that progress, or a fault, shows soon


class Observer(Protocol):
    """Told what happens, to show it."""

    def notice(self, message: str) -> None:
        """Something that the user should know."""

    def progress(self, run: Run, steps: int, gap: float | None) -> None:
        """A run has started or come further."""

    def ended(self, run: Run) -> None:
        """A run has finished or failed, or was finished before."""


@dataclass
class _Job:
    run: Run
    folder: RunFolder
    saved: bytes | None = None
    losses: int = 0


def drive(
    runs: Sequence[Run], folders: Sequence[Path], pool: Pool, seconds: float, observer: Observer
) -> None:
    """Skip finished runs, continue interrupted ones, and record a failure without stopping."""
    jobs = [_Job(run, RunFolder(folder)) for run, folder in zip(runs, folders, strict=True)]
    # The longest go first, so that no worker is left alone with one at the end.
    waiting = deque(sorted(_unfinished(jobs, observer), key=lambda job: -job.run.settings.steps))
    running: dict[Future, _Job] = {}

    def submit(job: _Job) -> None:
        length = seconds if job.saved else min(seconds, FIRST_SLICE_SECONDS)
        running[pool.submit(job.run, job.saved, length)] = job

    while waiting or running:
        width = pool.width()
        while waiting and len(running) < width:
            submit(_prepare(waiting.popleft(), observer))
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            job = running.pop(future)
            if _settle(job, future, observer):
                job.saved = None
                observer.ended(job.run)
            else:
                submit(job)


def _unfinished(jobs: list[_Job], observer: Observer) -> list[_Job]:
    left = []
    for job in jobs:
        try:
            if job.folder.is_finished():
                observer.ended(job.run)
                continue
        except records.DamagedError as error:
            observer.notice(f"{error}; training that run again")
        left.append(job)
    if len(left) < len(jobs):
        observer.notice(f"{len(jobs) - len(left)} of {len(jobs)} runs were already finished")
    return left


def _prepare(job: _Job, observer: Observer) -> _Job:
    steps = 0
    try:
        job.saved, steps = job.folder.load_checkpoint()
    except records.DamagedError as error:
        observer.notice(f"{error}; that run starts over")
    if steps:
        observer.notice(f"{job.run.label}: continuing from step {steps:,}")
    job.folder.rewind(steps)
    observer.progress(job.run, steps, None)
    return job


def _settle(job: _Job, future: Future, observer: Observer) -> bool:
    """Store what a slice brought, and say whether the run has ended."""
    try:
        result = future.result()
    except Exception as error:
        job.losses += 1
        if job.losses < ATTEMPTS:
            observer.notice(f"{job.run.label}: its worker was lost; going on from the checkpoint")
            return False
        result = f"{error}\nits worker was lost {ATTEMPTS} times ({type(error).__name__})\n"
    if isinstance(result, str):
        job.folder.store_failure(result)
        observer.notice(f"{job.run.label} failed: {result.strip().splitlines()[-1]}")
        return True
    job.folder.store(result)
    job.saved, job.losses = result.files.get(records.CHECKPOINT), 0
    observer.progress(job.run, result.steps, result.gap)
    return job.saved is None
