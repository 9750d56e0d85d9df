"""A process for each run, forked from one that has imported the libraries and no user's code.

The fork server of ``multiprocessing`` will not do, nor will the libraries built on it: its children
end with ``os._exit``, which flushes no file and runs no exit handler. Ours return, and Python ends.
"""

import gc
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from collab_env.train.experiments.pools.pipes import Pipes
from collab_env.train.experiments.pools.segments import Segment

OPEN_FILES = "/proc/self/fd"
_UNTIL_EXIT: list[object] = []  # private names are cleared first, while the others still work
_SIGNALLED = 128  # as in a shell, an exit status of this plus n stands for the signal n


def can_fork() -> bool:
    """Windows cannot, and the system libraries of macOS may crash in a forked process."""
    return sys.platform == "linux" and hasattr(os, "fork")


def fork_for_each_run(pipes: Pipes) -> Segment:
    """Returns only in a forked process, with the segment that it is to run.

    If such a process ends badly it may leave half a message in the pipe, so the server then exits
    too, with a status from which ``status_of_run`` reads the run's.
    """
    from collab_env.train.experiments.worker import warm_up

    gc.disable()  # while torch is imported, where it would take a second and free nothing
    while segment := pipes.receive():
        with suppress(Exception):  # the run meets the same fault, and reports it
            warm_up(segment.run)
        if not gc.isenabled():
            gc.freeze()
            gc.enable()
        if not (child := os.fork()):
            os.setsid()
            pipes.send("started", os.getpid())
            if Path(OPEN_FILES).is_dir():
                _UNTIL_EXIT.append(_QuickExit())
            return segment
        if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            os._exit(status if status > 0 else _SIGNALLED - status)
        pipes.send("exited")
    os._exit(0)


def status_of_run(status: int) -> int:
    """From a server's exit status, that of its last run: negative for a signal."""
    return _SIGNALLED - status if status - _SIGNALLED in signal.valid_signals() else status


class _QuickExit:
    """Spares a forked process most of the second that Python takes to free torch as it exits.

    The libraries' objects are frozen, so Python frees only the run's. It then clears the modules,
    the latest first, and this is finalised with ours. If a file of the run is still open by then,
    a library holds it, so all is freed after all.
    """

    def __init__(self) -> None:
        self._inherited = self._open_files()
        gc.freeze()

    def __del__(self) -> None:
        if self._open_files() != self._inherited:
            gc.unfreeze()

    @staticmethod
    def _open_files() -> set[str]:
        return set(os.listdir(OPEN_FILES))  # noqa: PTH208
