"""Stops a copied wrapper before it changes a file, connects, or starts a process or thread."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import PurePath
from typing import Any

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_EVENTS = {
    event: effect
    for effect, events in {
        "write a file": "open os.truncate os.mkdir os.link os.symlink sqlite3.connect",
        "change a file": "os.chmod os.chown os.utime os.setxattr os.removexattr",
        "remove or rename a file": "os.remove os.rmdir os.rename shutil.rmtree",
        "open a connection": "socket.__new__ socket.connect socket.sendto socket.getaddrinfo",
        "start a process": "subprocess.Popen os.system os.fork os.posix_spawn os.spawn os.exec",
        "start a thread": "_thread.start_new_thread _thread.start_joinable_thread",
    }.items()
    for event in events.split()
}
_STOPS: ContextVar[list[str] | None] = ContextVar("stops", default=None)


class CannotRun(Exception):
    """A copy could not be run to the end. The message completes "it ..."."""


class _Stop(BaseException):
    """Not an ``Exception``, so that a wrapper's ``except Exception`` does not swallow it."""


@contextmanager
def side_effects_blocked() -> Iterator[None]:
    """Stop the block at its first side effect, and raise ``CannotRun``. Only in this thread."""
    _add_hook()
    stops: list[str] = []
    token = _STOPS.set(stops)
    try:
        yield
    except (_Stop, BaseExceptionGroup):
        if not stops:
            raise
    finally:
        _STOPS.reset(token)
    if stops:
        raise CannotRun(f"would {stops[0]}")


@cache
def _add_hook() -> None:
    """Add the audit hook only once, as Python cannot remove one. It is idle between checks."""
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (stops := _STOPS.get()) is None:
        return
    if event == "open" and not arguments[2] & _WRITING:
        return
    target = str(arguments[0]) if arguments and isinstance(arguments[0], str | os.PathLike) else ""
    if target in (os.devnull, ":memory:") or _writes_bytecode(event, target):
        return
    if event == "open" and isinstance(arguments[0], int):  # a descriptor: the file is already open
        return
    stops.append(_EVENTS[event])
    raise _Stop


def _writes_bytecode(event: str, target: str) -> bool:
    """Whether an import is caching bytecode, in ``__pycache__`` or ``PYTHONPYCACHEPREFIX``."""
    path = PurePath(target)
    if "__pycache__" in path.parts:
        return True
    if not (target and sys.pycache_prefix):
        return False
    prefix = PurePath(sys.pycache_prefix)
    if event == "os.mkdir":
        return path.is_relative_to(prefix) or prefix.is_relative_to(path)
    return path.is_relative_to(prefix) and ".pyc" in path.suffixes
