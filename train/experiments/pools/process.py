"""Worker processes, which take tasks on one pipe and answer on another.

Each is a new interpreter that never imports the user's main script, so a script needs no guard.
It exits when its pipe closes, which every system sees to if the parent dies.
"""

import faulthandler
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

from collab_env.train.experiments.pools.tasks import Failure, Report, Task, run_task
from collab_env.train.experiments.records import TaskResult

REPORT_SECONDS = 0.1  # the least time between two messages of progress
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_KILLED = (None, -1, -9, -15)  # from outside, unlike a crash, which would only happen again
_START = (  # Ctrl-C is the parent's to handle
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); import json, sys; "
    f"sys.path[:] = json.loads(sys.argv.pop()); from {__name__} import serve; serve()"
)


class LostError(Exception):
    """A worker was killed, or went out of reach, in the middle of a task."""


class _Process:
    def __init__(self, owner: str | None) -> None:
        self.owner = owner
        environment = os.environ | _ONE_THREAD | {"MPLBACKEND": "agg"}
        # Dask sets this to have freed memory handed back at once; training then waits on it.
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)
        command = [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))]
        pipe = subprocess.PIPE
        self.child: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)

    def carry_out(self, task: Task, report: Report) -> TaskResult | Failure:
        try:
            _send(self.child.stdin, task)
            while not isinstance(message := pickle.load(self.child.stdout), TaskResult | Failure):
                report(*message)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self.child.wait(5)
            ending = f"the process {_ending(self.child.returncode)}"
            if self.child.returncode in _KILLED:
                raise LostError(ending) from None
            return Failure(f"the learner crashed: {ending}\n")
        return message

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        for pipe in (self.child.stdin, self.child.stdout):
            with suppress(OSError):
                pipe.close()


def _ending(status: int | None) -> str:
    if status is None:
        return "stopped answering"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


class Processes:
    """Keeps processes between tasks, since importing torch takes longer than a short run.

    A user's learner may change anything in its process, so it shares one with no other learner.
    """

    def __init__(self, most: int) -> None:
        self._most, self._closed, self._lock = most, False, threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()

    def carry_out(self, task: Task, report: Report) -> TaskResult | Failure:
        """Run a task to its end, or raise ``LostError``. Several threads may call this at once."""
        process, result = self._take(task.run.own.source if task.run.own else None), None
        try:
            return (result := process.carry_out(task, report))
        finally:
            with self._lock:
                self._busy.remove(process)
                if result is None or self._closed or process.child.poll() is not None:
                    process.close()
                else:
                    self._idle.append(process)

    def close(self) -> None:
        """Kill every process, busy or not."""
        with self._lock:
            self._closed = True
            while self._idle:
                self._idle.pop().close()
            for process in self._busy:
                process.child.kill()
                process.child.wait()

    def _take(self, owner: str | None) -> _Process:
        with self._lock:
            if self._closed:
                raise LostError("the pool was closed")
            fit = [each for each in self._idle if each.owner == owner and each.child.poll() is None]
            if fit:
                self._idle.remove(process := fit[0])
            else:
                if self._idle and len(self._idle) + len(self._busy) >= self._most:
                    self._idle.pop(0).close()
                process = _Process(owner)
            self._busy.add(process)
            return process


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def serve() -> None:
    """The life of a worker process."""
    inbox, outbox = _take_pipes()
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    lock, latest = threading.Lock(), 0.0

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(inbox))
        except EOFError:
            pass
        except Exception:
            sys.excepthook(*sys.exc_info())
        os._exit(1)

    def send(message: Any) -> None:
        with lock:
            try:
                _send(outbox, message)
            except OSError:
                os._exit(1)

    def report(steps: int, gap: float | None) -> None:
        nonlocal latest
        if time.monotonic() - latest >= REPORT_SECONDS:
            latest = time.monotonic()
            send((int(steps), gap if gap is None else float(gap)))

    threading.Thread(target=listen, daemon=True).start()
    while True:
        send(run_task(tasks.get(), report))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes out of a learner's way: it reads nothing, and prints to standard error."""
    reading, writing, nothing = os.dup(0), os.dup(1), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    sys.stdout = sys.stderr
    faulthandler.enable(2)
    if hasattr(os, "register_at_fork"):  # a child that held the pipe would hide our death
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, writing))
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")
