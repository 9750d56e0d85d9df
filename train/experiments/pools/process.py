"""A worker process, as its parent sees it.

It is a new interpreter that never imports the user's main script, so a script needs no guard, as it
would with ``multiprocessing``. It leads a process group, so Ctrl-C reaches the parent alone.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from collab_env.train.experiments.pools import serving
from collab_env.train.experiments.pools.tasks import Failure, Outcome, Report, Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_KILLED = (None, -1, -9, -15)  # from outside, unlike a crash, which would only happen again
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {serving.__name__} import serve; serve()"
)


class LostError(Exception):
    """A worker was killed, or went out of reach, in the middle of a task."""


class Worker:
    """Keeps a process between tasks, since importing torch takes longer than a short run.

    A user's learner may change anything in its process, so it shares one with no other learner.
    """

    def __init__(self) -> None:
        self._child: Any = None
        self._owner: str | None = None  # the source hash of the user's learner that it has run
        self._lock, self._closed = threading.RLock(), False

    def carry_out(self, task: Task, report: Report) -> Outcome:
        """Run a task to its end, or raise ``LostError``."""
        with self._lock:
            child = self._child_for(task.run.own.source if task.run.own else None)
        try:
            pickle.dump(task, child.stdin, protocol=5)
            child.stdin.flush()
            while (message := pickle.load(child.stdout))[0] == "news":
                report(message[1])
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                child.wait(serving.EXIT_SECONDS)
            status = child.returncode
            self.stop()
            if status in _KILLED:
                raise LostError(f"the process {_ending(status)}") from None
            return Failure(f"the learner crashed: the process {_ending(status)}\n")
        _, outcome, reusable = message
        if not reusable:
            self.stop()
        return outcome

    def stop(self) -> None:
        """End the process, busy or not, and all that it started. The next task starts another."""
        with self._lock:
            child, self._child = self._child, None
            if child is None:
                return
            try:
                if self._owner:  # our own learners leave nothing to flush, and torch exits slowly
                    with suppress(OSError, subprocess.TimeoutExpired):
                        child.stdin.close()
                        child.wait(serving.EXIT_SECONDS)
            finally:
                _kill_group(child)
                for pipe in (child.stdin, child.stdout):
                    with suppress(OSError):
                        pipe.close()

    def close(self) -> None:
        """Stop, and take no more tasks."""
        self._closed = True
        self.stop()

    def _child_for(self, owner: str | None) -> Any:
        if self._closed:
            raise LostError("the pool was closed")
        if self._child is None or self._owner != owner or self._child.poll() is not None:
            self.stop()
            self._child, self._owner = _start(), owner
        return self._child


def _start() -> Any:
    environment = os.environ | _ONE_THREAD | {"MPLBACKEND": "agg"}
    # Dask sets this to have freed memory handed back at once; training then waits on it.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,  # ignored on Windows, where Ctrl-C reaches every process itself
    )


def _kill_group(child: Any) -> None:
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
    child.wait()


def _ending(status: int | None) -> str:
    if status is None:
        return "stopped answering"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
