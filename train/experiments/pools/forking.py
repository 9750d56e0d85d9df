"""A process for each run, forked from one that has imported the libraries and no user's code.

The fork server of ``multiprocessing`` will not do, nor will the libraries built on it: its children
end with ``os._exit``, which flushes no file and runs no exit handler. Ours return, and Python ends.
"""

import atexit
import ctypes
import gc
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from collab_env.train.experiments.pools.pipes import Pipes
from collab_env.train.experiments.pools.segments import Segment

_SIGNALLED = 128  # as in a shell, an exit status of this plus n stands for the signal n


def can_fork() -> bool:
    """Windows cannot, and the system libraries of macOS may crash in a forked process."""
    return sys.platform == "linux" and hasattr(os, "fork")


def fork_for_each_run(pipes: Pipes) -> Segment:
    """Returns only in a forked process, with the segment that it is to run.

    If such a process ends badly it may leave half a message in the pipe, so the server then exits
    too, with a status from which ``status_of_run`` reads the run's.
    """
    inherited: set[str] = set()
    atexit.register(_spare_the_libraries, inherited)  # the first in is the last to run
    from collab_env.train.experiments.worker import warm_up

    while segment := pipes.receive():
        with suppress(Exception):  # the run meets the same fault, and reports it
            warm_up(segment.run)
        if not (child := os.fork()):
            os.setsid()
            pipes.send("started", os.getpid())
            inherited.update(_open_files())
            gc.freeze()  # as Python advises for a fork: a collection would copy every page
            return segment
        if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            os._exit(status if status > 0 else _SIGNALLED - status)
        pipes.send("exited")
    os._exit(0)


def status_of_run(status: int) -> int:
    """From a server's exit status, that of its last run: negative for a signal."""
    return _SIGNALLED - status if status - _SIGNALLED in signal.valid_signals() else status


def _spare_the_libraries(inherited: set[str]) -> None:
    """Taking torch apart is most of a second's work, which matters only if it may hold a file.

    With no file left open, Python still ends in full and finalises the learner's objects. But it
    passes over the frozen ones of the libraries, and C++ then skips their destructors.
    """
    libc = ctypes.CDLL(None)
    if not inherited or _open_files() != inherited:
        gc.unfreeze()
    elif hasattr(libc, "on_exit"):
        libc.fflush(None)
        libc.on_exit(libc._exit, None)


def _open_files() -> set[str]:
    return {path.name for path in Path("/proc/self/fd").glob("*")}
