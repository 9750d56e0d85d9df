"""The main loop of an experiment: handing its unfinished runs to a pool, and storing results."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from collab_env.train.experiments import records
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.pools import Pool
from collab_env.train.experiments.pools.segments import Failure, News, Segment
from collab_env.train.experiments.progress import Bars, notice
from collab_env.train.experiments.run_folder import RunFolder

ATTEMPTS = 3  # for a segment whose worker is lost, and for a run whose checkpoint is unusable
LOOK_SECONDS = 0.25  # between updates of the progress bars


@dataclass
class _Job:
    run: Run
    folder: RunFolder
    saved: bytes | None = None
    untried: bool = False  # its checkpoint came from the disk, and has not yet been seen to work
    losses: int = 0
    restarts: int = 0
    reached: tuple[int, float | None] = (0, None)
    messages: list[str] = field(default_factory=list)

    def hear(self, news: News) -> None:
        if isinstance(news, str):
            self.messages.append(f"note: {self.run.label}: {news}")
        elif isinstance(news, dict):
            self.messages.append(news["notice"])
        else:
            self.reached = news[0], self.reached[1] if news[1] is None else news[1]

    def tell(self, bars: Bars) -> None:
        while self.messages:
            bars.tell_once(self.messages.pop(0))


def drive(runs: Mapping[Run, Path], pool: Pool, seconds: float, bars: Bars) -> None:
    """Skip finished runs, continue interrupted ones, and record a failure without stopping."""
    jobs = [_Job(run, RunFolder(folder)) for run, folder in runs.items()]
    waiting = deque(sorted(_unfinished(jobs, bars), key=_turn))
    running: dict[Future, _Job] = {}

    def submit(job: _Job) -> None:
        running[pool.submit(Segment(job.run, job.saved, seconds), job.hear)] = job

    while waiting or running:
        width = pool.width()
        while waiting and len(running) < width:
            submit(_prepare(waiting.popleft(), bars))
        for future in wait(running, timeout=LOOK_SECONDS, return_when=FIRST_COMPLETED).done:
            job = running.pop(future)
            job.tell(bars)
            if _settle(job, future, bars):
                job.saved = None
            else:
                submit(job)
        for job in running.values():
            job.tell(bars)
            bars.progress(job.run, *job.reached)


def _turn(job: _Job) -> tuple[bool, str, int]:
    """The order of the runs: users' learners first, and within each learner the longest first.

    One learner's runs go together, so that a worker imports its libraries once. A long run that
    started last would keep one worker busy while the others were idle.
    """
    own = job.run.own
    return own is None, own.source if own else "", -job.run.steps


def _unfinished(jobs: list[_Job], bars: Bars) -> list[_Job]:
    left = []
    for job in jobs:
        try:
            if job.folder.is_finished():
                bars.ended(job.run, None)
                continue
        except records.DamagedError as error:
            notice(f"{error}; training that run again")
        left.append(job)
    if len(left) < len(jobs):
        notice(f"{len(jobs) - len(left)} of {len(jobs)} runs were already finished")
    return left


def _prepare(job: _Job, bars: Bars) -> _Job:
    steps = 0
    try:
        job.saved, steps = job.folder.load_checkpoint(job.run)
    except records.DamagedError as error:
        notice(f"{error}; that run starts over")
    if steps:
        notice(f"{job.run.label}: continuing from step {steps:,}")
    job.folder.rewind(steps)
    job.untried, job.reached = job.saved is not None, (steps, None)
    bars.progress(job.run, steps, None)
    return job


def _settle(job: _Job, future: Future, bars: Bars) -> bool:
    """Store a segment's result or failure, and return whether its run has ended."""
    try:
        result = future.result()
    except ConnectionError:
        raise
    except Exception as error:
        job.losses += 1
        if job.losses < ATTEMPTS:
            remedy = "going on from the checkpoint" if job.saved else "starting over"
            notice(f"{job.run.label}: its worker was lost ({error}); {remedy}")
            return False
        result = Failure(f"its worker was lost {ATTEMPTS} times: {error}\n")
    if isinstance(result, Failure):
        return _fail_or_start_over(job, result, bars)
    job.folder.store(result)
    job.saved, job.untried, job.losses = result.files.get(records.CHECKPOINT), False, 0
    for news in ((result.steps, result.gap), *result.notes):  # a cluster's news may be late
        job.hear(news)
    job.tell(bars)
    if job.saved is None:
        bars.ended(job.run, result.gap)
    return job.saved is None


def _fail_or_start_over(job: _Job, failure: Failure, bars: Bars) -> bool:
    text, cause = failure.text, failure.text.strip().splitlines()[-1]
    if failure.of_checkpoint or job.untried:
        job.restarts += 1
        if job.restarts < ATTEMPTS:
            cause = f"is {cause}" if failure.of_checkpoint else f"cannot go on ({cause})"
            notice(f"{job.run.label}: its checkpoint {cause}; that run starts over")
            job.folder.rewind(0)
            job.saved, job.untried, job.reached = None, False, (0, None)
            return False
        text = "the workers have different package versions; install the same on each"
    job.folder.store_failure(text)
    bars.failed(job.run, text.strip())
    bars.ended(job.run, None)
    return True
