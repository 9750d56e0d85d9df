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
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.pools import forking, pipes, serving
from collab_env.train.experiments.pools.groups import end_group
from collab_env.train.experiments.pools.segments import Failure, Outcome, Report, Segment

EXIT_SECONDS = 10.0  # for a learner's threads and exit handlers, once its run is scored
ORPHAN_SECONDS = 2.0  # for the processes that it leaves behind, which may still be writing
_SETTINGS = {
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
    "MPLBACKEND": "agg",
    "PYTORCH_NVML_BASED_CUDA_CHECK": "1",  # torch's other check bars CUDA in a forked process
}
_KILLED = (None, -1, -9, -15)  # exit statuses worth a retry; a crash would only happen again
_OUT_OF_MEMORY = -9  # the signal with which the system then kills a process
_BROKEN = (EOFError, OSError, ValueError, pickle.UnpicklingError)
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    "from {0.__module__} import {0.__name__} as serve; kept = serve()"
)


class LostError(Exception):
    """A worker was killed, or went out of reach, in the middle of a segment."""


class _Kind(NamedTuple):
    """What a process does, and the libraries that it has imported for a user's learner."""

    serve: Callable[[], object]
    libraries: tuple[str, ...] = ()


class Worker:
    """Carries out one segment at a time.

    Importing torch takes longer than a short run, so it keeps one process alive between segments.
    Our own learners run in that process, and each run of a user's learner is forked from it.
    With ``keyboard``, its runs may read this process's standard input, as a debugger does.
    """

    def __init__(self, keyboard: bool = False) -> None:
        self._keyboard = keyboard
        self._child: Any = None
        self._kind: _Kind | None = None
        self._forked: int | None = None  # the id of the process in which a run is going on
        self._lock, self._closed = threading.RLock(), False

    def carry_out(self, segment: Segment, report: Report) -> Outcome:
        """Run a segment to its end, or raise ``LostError``."""
        with self._lock:
            child, is_new = self._child_for(_kind_for(segment.run))
        try:
            if is_new:
                pipes.await_greeting(child.stdout)
            pickle.dump(segment, child.stdin, protocol=5)
            child.stdin.flush()
            kind, outcome = self._follow(child, report)
        except _BROKEN:
            status = self._last_status(child)
            # Windows has no signals: a process that is killed there seems to have exited.
            if status in _KILLED or not hasattr(os, "killpg"):
                hint = ", as happens when memory runs out" if status == _OUT_OF_MEMORY else ""
                raise LostError(f"the process {_ending(status)}{hint}") from None
            return Failure(f"the learner crashed: the process {_ending(status)}\n")
        if kind == "exited":
            self._end_orphans()
            return Failure(f"the learner crashed: the process {_ending(0)}\n")
        if kind == "abandoned":
            self.stop()
        elif segment.run.own and (fault := self._await_exit(child)):
            note = f"after its run, the process {fault}, so files that it wrote may be incomplete"
            if not isinstance(outcome, Failure):
                return outcome._replace(notes=[*outcome.notes, note])
        return outcome

    def stop(self) -> None:
        """End the process, busy or not, and all that it started. Another starts when needed."""
        with self._lock:
            child, self._child = self._child, None
            if child is None:
                return
            try:
                if self._forked or (self._kind and self._kind.serve is serving.serve_one_run):
                    with suppress(OSError, subprocess.TimeoutExpired):
                        child.stdin.close()  # which interrupts the learner, as Ctrl-C would
                        child.wait(serving.INTERRUPTED_SECONDS)
            finally:
                end_group(self._forked)
                end_group(child.pid)
                self._forked = None
                child.kill()
                child.wait()
                for pipe in (child.stdin, child.stdout):
                    with suppress(OSError):
                        pipe.close()

    def close(self) -> None:
        """Stop, and take no more segments."""
        self._closed = True
        self.stop()

    def _child_for(self, kind: _Kind) -> tuple[Any, bool]:
        if self._closed:
            raise LostError("the pool was closed")
        if is_new := self._child is None or self._kind != kind or self._child.poll() is not None:
            self.stop()
            self._child, self._kind = _start(kind.serve, self._keyboard), kind
        return self._child, is_new

    def _follow(self, child: Any, report: Report) -> tuple[str, Any]:
        """Pass on progress reports, and return the first message of any other kind."""
        while True:
            kind, content = pickle.load(child.stdout)
            if kind == "started":
                self._forked = content
            elif kind == "news":
                report(content)
            else:
                return kind, content

    def _await_exit(self, child: Any) -> str:
        """Wait until a run's own process has ended. Returns what went wrong, or an empty text."""
        overdue = threading.Timer(EXIT_SECONDS, self.stop)
        start = time.monotonic()
        overdue.start()
        try:
            self._follow(child, lambda news: None)
            status: int | None = 0
        except _BROKEN:
            forked, status = self._forked, self._last_status(child)
            if forked and child.returncode < 0:  # the server was killed, and the run outlived it
                status = 0
        finally:
            overdue.cancel()
            overdue.join()
        if time.monotonic() - start >= EXIT_SECONDS:
            return f"was interrupted, as a thread or an exit handler took over {EXIT_SECONDS:g} s"
        self._end_orphans()
        return "" if status == 0 else _ending(status)

    def _last_status(self, child: Any) -> int | None:
        """The exit status of a process that has closed its pipe, or None if it has not ended."""
        with suppress(subprocess.TimeoutExpired):
            child.wait(serving.INTERRUPTED_SECONDS)
        if (status := child.returncode) == 0:
            end_group(child.pid, ORPHAN_SECONDS)
        self.stop()
        return status and forking.status_of_run(status)

    def _end_orphans(self) -> None:
        end_group(self._forked, ORPHAN_SECONDS)
        self._forked = None


def _kind_for(run: Run) -> _Kind:
    if run.own is None:
        return _Kind(serving.serve_built_in)
    serve = serving.serve_forked_runs if forking.can_fork() else serving.serve_one_run
    return _Kind(serve, run.own.needs())


def _start(serve: Callable[[], object], keyboard: bool) -> Any:
    environment = os.environ | _SETTINGS
    # Dask sets this so that freed memory goes back to the system at once, which slows training.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    inherited = []
    if keyboard and os.name == "posix":
        with suppress(AttributeError, OSError, ValueError):  # there may be no standard input
            inherited.append(os.dup(sys.stdin.fileno()))
            environment[pipes.KEYBOARD] = str(inherited[0])
    path = json.dumps(list(map(str, sys.path)))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _START.format(serve), path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            pass_fds=inherited,
            start_new_session=True,  # ignored on Windows, where Ctrl-C reaches every process itself
        )
    finally:
        for descriptor in inherited:
            os.close(descriptor)


def _ending(status: int | None) -> str:
    if status is None:
        return "stopped answering"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
