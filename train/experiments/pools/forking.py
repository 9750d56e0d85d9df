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
# At exit Python clears a module's private names first, so ``os`` and ``gc`` still work in __del__.
_UNTIL_EXIT: list[object] = []
_SIGNALLED = 128  # as in a shell, an exit status of this plus n stands for the signal n


def can_fork() -> bool:
    """Whether forking is safe. Windows cannot fork, and the libraries of macOS may crash if so."""
    return sys.platform == "linux" and hasattr(os, "fork")


def fork_for_each_run(pipes: Pipes) -> Segment:
    """The fork server's loop. It returns only in a forked process, with the segment to run there.

    A run that crashes may leave half a message in the pipe, so the server then exits too.
    ``status_of_run`` recovers the run's exit status from the server's.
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

    ``gc.freeze`` hides the libraries' objects from the collector, so it frees only the run's.
    This object is finalised after the user's modules. If one of the run's files is still open then,
    a library must hold it, so we unfreeze and let Python flush it.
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
