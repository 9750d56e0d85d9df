"""Ending the processes that a learner starts, through its process group. Windows has none."""

import os
import signal
import time
from contextlib import suppress
from typing import NoReturn


def end_group(leader: int | None, patience: float = 0.0) -> None:
    """Wait up to ``patience`` seconds for another process's group to end, and then kill it."""
    if leader and hasattr(os, "killpg"):
        deadline = time.monotonic() + patience
        with suppress(OSError):  # nothing is left
            while time.monotonic() < deadline:
                os.killpg(leader, 0)
                time.sleep(0.01)
            os.killpg(leader, signal.SIGKILL)


def end_children() -> None:
    """Terminate the rest of this process's group."""
    if _leads_group():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        os.killpg(0, signal.SIGTERM)


def die() -> NoReturn:
    """End this process at once, with its group."""
    if _leads_group():
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _leads_group() -> bool:
    return hasattr(os, "killpg") and os.getpgrp() == os.getpid()  # a learner's child does not
