"""A worker's two pipes: segments come in on one, and messages go out on the other.

A message is a pickled pair of a kind and its content:

    started    the id of a forked process, which has taken the segment
    news       progress or a note
    outcome    how the segment ended
    abandoned  the same, from a process that then kills itself, as its learner will not return
    exited     nothing: the forked process has ended with status 0
"""

import faulthandler
import os
import pickle
import sys
import threading
from contextlib import suppress
from typing import IO, Any

from collab_env.train.experiments.pools.segments import Segment

KEYBOARD = "COLLAB_ENV_KEYBOARD"  # a variable with the descriptor of the parent's standard input
_GREETING = b"collab-env worker\n"  # marks the end of what Python printed as it started


def await_greeting(messages: IO[bytes]) -> None:
    """Read up to a new worker's first message, and pass on what it has printed so far."""
    for line in messages:
        print(line.removesuffix(_GREETING).decode(errors="replace"), end="", file=sys.stderr)
        if line.endswith(_GREETING):
            return


class Pipes:
    """The worker's ends of the pipes, moved off its standard input and output.

    A learner then prints to stderr, and reads the parent's standard input if that was passed on.
    """

    def __init__(self) -> None:
        reading, writing, self._nothing = os.dup(0), os.dup(1), os.open(os.devnull, os.O_RDWR)
        os.dup2(int(os.environ.pop(KEYBOARD, self._nothing)), 0)
        os.dup2(2 if sys.stderr else self._nothing, 1)
        sys.stdout.flush()  # or each forked process would print it again
        sys.stdout = sys.stderr
        faulthandler.enable(2)
        # They stay open to the very end, so the parent sees them close only when we have exited.
        self._inbox = os.fdopen(reading, "rb", closefd=False)
        self._outbox = os.fdopen(writing, "wb", closefd=False)
        self._sending = threading.Lock()
        self._write(_GREETING)

    def receive(self) -> Segment | None:
        """The next segment, or None once the parent has closed the pipe, or died."""
        try:
            return pickle.load(self._inbox)
        except (EOFError, pickle.UnpicklingError):
            return None

    def wait_until_closed(self) -> None:
        """Block until the parent closes the pipe. Python can still exit meanwhile."""
        os.read(self._inbox.fileno(), 1)

    def send(self, kind: str, content: Any = None) -> None:
        """Send a message, from any thread."""
        self._write(pickle.dumps((kind, content), protocol=5))

    def withhold_from_children(self) -> None:
        """Close the pipe in any process that a learner forks, or the parent could miss our exit."""
        if hasattr(os, "register_at_fork"):
            nothing, writing = self._nothing, self._outbox.fileno()
            os.register_at_fork(after_in_child=lambda: os.dup2(nothing, writing))

    def _write(self, content: bytes) -> None:
        with self._sending, suppress(OSError):  # the parent has gone, as the other pipe will show
            self._outbox.write(content)
            self._outbox.flush()
