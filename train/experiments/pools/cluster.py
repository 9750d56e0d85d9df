"""A Dask cluster as a pool. The scheduler sees only bytes, so it needs no collab-env."""

import itertools
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

import collab_env
from collab_env.train.experiments.pools.pool import Notice, Pool
from collab_env.train.experiments.pools.process import LostError, Worker
from collab_env.train.experiments.pools.segments import News, Report, Segment
from collab_env.train.extras import require

CONNECT_SECONDS = 15
_WATCH_SECONDS = 1.0
_IDLE_SECONDS = 30.0  # after which a Dask worker ends its child process, to free the memory


@contextmanager
def dask_pool(address: str, notice: Notice) -> Iterator[Pool]:
    """The cluster whose scheduler is at ``address``."""
    require("cluster", "distributed")
    import dask
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    # A checkpoint travels with its task, which Dask would take for a mistake.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "4GB"}):
        yield _DaskPool(client, address, notice)


class _DaskPool:
    def __init__(self, client: Any, address: str, notice: Notice) -> None:
        self._client, self._address, self._notice = client, address, notice
        self._executor = client.get_executor(pure=False)
        self._topic, self._numbers = f"collab-env-{uuid.uuid4().hex}", itertools.count()
        self._reports: dict[int, Report] = {}
        self._had_workers = True
        client.subscribe_topic(self._topic, self._hear)

    def width(self) -> int:
        try:
            workers = len(self._client.nthreads())
        except Exception as error:
            raise ConnectionError(f"lost the Dask scheduler: {error}") from None
        if self._had_workers and not workers:
            self._notice(
                f"the Dask scheduler has no workers; waiting for one (dask worker {self._address})"
            )
        self._had_workers = bool(workers)
        return max(workers, 1)  # one waiting task lets an adaptive cluster see that there is work

    def submit(self, segment: Segment, report: Report) -> Future:
        number, result = next(self._numbers), Future[Any]()
        self._reports[number] = report

        def unpack(done: Future) -> None:
            del self._reports[number]
            try:
                answer = pickle.loads(done.result())
            except BaseException as error:
                answer = LostError(f"Dask lost it: {type(error).__name__}: {error}")
            (result.set_exception if isinstance(answer, Exception) else result.set_result)(answer)

        arguments = (collab_env.__version__, pickle.dumps((segment, self._topic, number)))
        self._executor.submit(_entry_point(), *arguments).add_done_callback(unpack)
        return result

    def _hear(self, event: tuple[float, Any]) -> None:
        number, news = event[1]["news"]
        if report := self._reports.get(number):
            report(news)


def _entry_point() -> Callable[[str, bytes], bytes]:
    """The Dask task. A nested function is pickled as code, so it needs no collab-env to start."""

    def collab_env_task(version: str, message: bytes) -> bytes:
        from distributed import get_worker

        try:
            import collab_env

            if collab_env.__version__ != version:
                raise ImportError(f"it has {collab_env.__version__}")
            from collab_env.train.experiments.pools.cluster import on_worker
        except ImportError as error:
            unfit = f"the Dask worker {get_worker().address} lacks collab-env {version} ({error})"
            return pickle.dumps(ConnectionError(f"{unfit}; install it on every worker"))
        return on_worker(get_worker(), message)

    return collab_env_task


_LOCK = threading.Lock()
_IDLE: dict[Worker, threading.Timer] = {}  # each idle child process, and the timer that ends it


def on_worker(dask_worker: Any, message: bytes) -> bytes:
    """Carry out one segment on a Dask worker, and stop it if its client abandons it."""
    segment, topic, number = pickle.loads(message)
    key = dask_worker.get_current_task()

    def report(news: News) -> None:
        with suppress(Exception):  # a lost progress report must not fail the run
            dask_worker.log_event(topic, {"news": (number, news)})

    with _borrowed() as worker, ThreadPoolExecutor(1) as thread:
        future = thread.submit(worker.carry_out, segment, report)
        while not wait([future], _WATCH_SECONDS).done:
            state = getattr(dask_worker.state.tasks.get(key), "state", None)
            if state == "cancelled" or dask_worker.status.name == "closed":
                worker.stop()
        return pickle.dumps(future.exception() or future.result())


@contextmanager
def _borrowed() -> Iterator[Worker]:
    with _LOCK:
        worker, timer = _IDLE.popitem() if _IDLE else (Worker(), None)
    if timer:
        timer.cancel()

    def expire() -> None:
        with _LOCK:
            if _IDLE.get(worker) is not timer:
                return
            del _IDLE[worker]
        worker.stop()

    try:
        yield worker
    finally:
        _IDLE[worker] = timer = threading.Timer(_IDLE_SECONDS, expire)
        timer.daemon = True
        timer.start()
