"""What a pool does, and the pool of local processes."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

from collab_env.train.experiments.pools.process import Processes
from collab_env.train.experiments.pools.tasks import Report, Task

Notice = Callable[[str], None]


class Pool(Protocol):
    """Somewhere to run tasks."""

    def width(self) -> int:
        """How many tasks can run at once just now."""

    def submit(self, task: Task, report: Report) -> Future:
        """Start ``run_task``; ``report`` is called from another thread as it goes.

        The future raises only if its worker was lost, or ``ConnectionError`` if the pool is unfit.
        """


class _LocalPool:
    def __init__(self, jobs: int) -> None:
        self._jobs, self.threads, self.processes = jobs, ThreadPoolExecutor(jobs), Processes(jobs)

    def width(self) -> int:
        return self._jobs

    def submit(self, task: Task, report: Report) -> Future:
        return self.threads.submit(self.processes.carry_out, task, report)


@contextmanager
def local_pool(jobs: int) -> Iterator[Pool]:
    """Up to ``jobs`` processes, each started when it is first needed and all killed at the end."""
    pool = _LocalPool(jobs)
    try:
        yield pool
    finally:
        pool.processes.close()
        pool.threads.shutdown(wait=False, cancel_futures=True)
