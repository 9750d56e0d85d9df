"""Where slices run: in local processes, or on a Dask cluster."""

import ctypes
import os
import platform
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

from joblib.externals import loky

from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.records import Slice
from collab_env.train.extras import require

CONNECT_SECONDS = 15
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Pool(Protocol):
    """Somewhere to run slices."""

    def width(self) -> int:
        """How many slices can run at once just now."""

    def submit(self, run: Run, saved: bytes | None, seconds: float) -> Future:
        """Start ``try_slice``. The future raises only if its worker was lost."""


def open_pool(jobs: int, scheduler: str | None) -> AbstractContextManager[Pool]:
    """A Dask cluster if a scheduler's address is given, and otherwise ``jobs`` local processes."""
    return _local_pool(jobs) if scheduler is None else _dask_pool(scheduler)


def try_slice(run: Run, saved: bytes | None, seconds: float) -> Slice | str:
    """Advance a run, or return the traceback of its failure. Only workers ever load torch."""
    try:
        from collab_env.train.experiments.worker import advance

        return advance(run, saved, seconds)
    except Exception:
        return traceback.format_exc()


class _LocalPool:
    """One executor for each process, since a killed process breaks its executor's other work."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._latest: dict[Any, Future] = {}

    def width(self) -> int:
        return self._jobs

    def submit(self, run: Run, saved: bytes | None, seconds: float) -> Future:
        executor = self._idle_executor() or loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            self._latest[executor] = executor.submit(try_slice, run, saved, seconds)
        except loky.BrokenProcessPool:
            del self._latest[executor]
            return self.submit(run, saved, seconds)
        return self._latest[executor]

    def close(self) -> None:
        for executor in self._latest:
            executor.shutdown(kill_workers=True)

    def _idle_executor(self) -> Any:
        return next((executor for executor, last in self._latest.items() if last.done()), None)


@contextmanager
def _local_pool(jobs: int) -> Iterator[Pool]:
    pool = _LocalPool(jobs)
    try:
        yield pool
    finally:
        pool.close()


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed before it can stop us."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _DaskPool:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor: Executor = client.get_executor(pure=False)

    def width(self) -> int:
        # With no workers yet, one waiting task lets an adaptive cluster see that there is work.
        try:
            return max(len(self._client.nthreads()), 1)
        except Exception as error:
            raise ConnectionError(f"lost the Dask scheduler: {error}") from None

    def submit(self, run: Run, saved: bytes | None, seconds: float) -> Future:
        return self._executor.submit(_try_slice_on_dask, run, saved, seconds)


def _try_slice_on_dask(run: Run, saved: bytes | None, seconds: float) -> Slice | str:
    """Dask has glibc hand freed memory back at once, and training then waits on page faults."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        for option, size in ((_M_MMAP_THRESHOLD, 2**25), (_M_TRIM_THRESHOLD, 2**27)):
            ctypes.CDLL(None).mallopt(option, size)
    return try_slice(run, saved, seconds)


@contextmanager
def _dask_pool(address: str) -> Iterator[Pool]:
    require("cluster", "distributed")
    import dask
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    # A checkpoint travels with its task, which Dask would take for a mistake.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "4GB"}):
        yield _DaskPool(client)
