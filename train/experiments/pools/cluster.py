"""A Dask cluster as a pool. The scheduler sees only bytes, so it needs no collab-env."""

import itertools
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import collab_env
from collab_env.train.experiments.pools.pool import Notice, Pool
from collab_env.train.experiments.pools.process import LostError, Processes
from collab_env.train.experiments.pools.tasks import Report, Task
from collab_env.train.extras import require

CONNECT_SECONDS = 15
_WATCH_SECONDS = 1.0
_IDLE_SECONDS = 30.0  # after which a Dask worker lets its process, and that memory, go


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

    def submit(self, task: Task, report: Report) -> Future:
        number, result = next(self._numbers), Future[Any]()
        self._reports[number] = report

        def unpack(done: Future) -> None:
            del self._reports[number]
            try:
                answer = pickle.loads(done.result())
            except BaseException as error:
                answer = LostError(f"Dask lost it: {type(error).__name__}: {error}")
            (result.set_exception if isinstance(answer, Exception) else result.set_result)(answer)

        arguments = (collab_env.__version__, pickle.dumps((task, self._topic, number)))
        self._executor.submit(_entry_point(), *arguments).add_done_callback(unpack)
        return result

    def _hear(self, event: tuple[float, Any]) -> None:
        number, steps, gap = event[1]["progress"]
        if report := self._reports.get(number):
            report(steps, gap)


def _entry_point() -> Callable[[str, bytes], bytes]:
    """A nested function travels as code, so it also runs where collab-env is absent, to say so."""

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


class _Host:
    """Our process on a Dask worker. It ends with an abandoned task, or a spell of no work."""

    def __init__(self, worker: Any) -> None:
        self.processes = Processes(1)
        self.task: Any = None  # the key of the one in hand
        self._worker, self.used = worker, time.monotonic()
        threading.Thread(target=self._watch, daemon=True).start()

    def is_free_on(self, worker: Any) -> bool:
        return self._worker is worker and self.task is None

    def _watch(self) -> None:
        while True:
            time.sleep(_WATCH_SECONDS)
            with _LOCK:
                if self.task is not None:
                    self.used = time.monotonic()
                state = getattr(self._worker.state.tasks.get(self.task), "state", None)
                closed = self._worker.status.name == "closed"
                if closed or state == "cancelled" or time.monotonic() - self.used > _IDLE_SECONDS:
                    _HOSTS.remove(self)
                    return self.processes.close()


_LOCK = threading.Lock()
_HOSTS: list[_Host] = []


def on_worker(worker: Any, message: bytes) -> bytes:
    """Carry out one task, as a task of a Dask worker."""
    task, topic, number = pickle.loads(message)

    def report(steps: int, gap: float | None) -> None:
        with suppress(Exception):  # progress is not worth a run
            worker.log_event(topic, {"progress": (number, steps, gap)})

    with _LOCK:
        host = next((each for each in _HOSTS if each.is_free_on(worker)), None)
        if host is None:
            _HOSTS.append(host := _Host(worker))
        host.task = worker.get_current_task()
    try:
        return pickle.dumps(host.processes.carry_out(task, report))
    except LostError as error:
        return pickle.dumps(error)
    finally:
        host.used, host.task = time.monotonic(), None
