"""The interface of a pool, and the pool of local processes."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import LifoQueue
from typing import Protocol

from collab_env.train.experiments.pools.process import Worker
from collab_env.train.experiments.pools.segments import Outcome, Report, Segment

Notice = Callable[[str], None]


class Pool(Protocol):
    """Somewhere to run segments."""

    def width(self) -> int:
        """How many segments can run at once just now."""

    def submit(self, segment: Segment, report: Report) -> Future:
        """Start ``run_segment``; ``report`` is called from another thread as it goes.

        The future raises only if its worker was lost, or ``ConnectionError`` if the pool is unfit.
        """


class _LocalPool:
    def __init__(self, workers: list[Worker], threads: ThreadPoolExecutor) -> None:
        self._threads, self._idle = threads, LifoQueue[Worker](len(workers))
        for worker in workers:
            self._idle.put(worker)

    def width(self) -> int:
        return self._idle.maxsize

    def submit(self, segment: Segment, report: Report) -> Future:
        return self._threads.submit(self._carry_out, segment, report)

    def _carry_out(self, segment: Segment, report: Report) -> Outcome:
        worker = self._idle.get()
        try:
            return worker.carry_out(segment, report)
        finally:
            self._idle.put(worker)


@contextmanager
def local_pool(jobs: int) -> Iterator[Pool]:
    """Up to ``jobs`` processes, each started when it is first needed.

    A lone one gets the keyboard, so that ``breakpoint()`` works in its runs.
    """
    workers = [Worker(keyboard=jobs == 1) for _ in range(jobs)]
    with ThreadPoolExecutor(jobs) as threads, ThreadPoolExecutor(jobs) as closing:
        try:
            yield _LocalPool(workers, threads)
        finally:
            closing.map(Worker.close, workers)
