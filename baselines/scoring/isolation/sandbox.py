"""Stepping a user's wrappers with no effect on their episode, statistics, files or logs.

The wrappers themselves run, not copies of them, so that a closure or a global that names one of
them sees the same episode as the rest. Afterwards all that they can reach is put back.
"""

import builtins
import copy
import io
import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from collab_env.baselines.scoring.isolation.reach import is_resource
from collab_env.baselines.scoring.isolation.snapshot import Snapshot

_LIMIT = 10**6  # items of a container or an array
_ONE_AT_A_TIME = threading.RLock()
_ABSENT = object()


class _Sink:
    """Stands in for a file or a writer, and swallows whatever is done to it."""

    def __getattr__(self, name: str) -> "_Sink":
        return self

    def __call__(self, *arguments: Any, **options: Any) -> "_Sink":
        return self

    def __enter__(self) -> "_Sink":
        return self

    def __exit__(self, *details: object) -> None:
        return None


@contextmanager
def sandbox(layers: Sequence[Any]) -> Iterator[Snapshot]:
    """Within this, any attribute of ``layers`` may be changed. No meter counts a step."""
    with _ONE_AT_A_TIME, ExitStack() as stack:
        snapshot = Snapshot(layers, _LIMIT)
        stack.callback(snapshot.restore)
        for slot in snapshot.reach.outside:
            value = slot.get()
            if isinstance(value, _Sink) or is_resource(value):
                stack.callback(slot.put, value)
                slot.put(_Sink())
            elif isinstance(value, Iterator):  # a counter, say, which cannot be wound back
                stack.callback(slot.put, value)
                slot.put(copy.copy(value))
            else:
                attributes = getattr(value, "__dict__", {})
                for each in (attributes, *attributes.values()):
                    snapshot.keep(each)
        for core in snapshot.reach.cores:
            stack.callback(setattr, core, "step_counter", getattr(core, "step_counter", None))
            setattr(core, "step_counter", None)  # noqa: B010
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(redirect_stdout(io.StringIO()))
        stack.enter_context(redirect_stderr(io.StringIO()))
        for module in (builtins, io):
            stack.enter_context(_replaced(module, "open", _without_writing(module.open)))
        yield snapshot


@contextmanager
def intercepted(target: Any, kind: type, **methods: Callable[..., Any]) -> Iterator[None]:
    """Answer some methods of ``kind`` for one object, beneath whatever its subclass adds."""

    def dispatcher(real: Callable[..., Any], stand_in: Callable[..., Any]) -> Callable[..., Any]:
        def method(self: Any, *arguments: Any, **options: Any) -> Any:
            if self is target:
                return stand_in(*arguments, **options)
            return real(self, *arguments, **options)

        return method

    with ExitStack() as stack:
        for name, stand_in in methods.items():
            stack.enter_context(_replaced(kind, name, dispatcher(getattr(kind, name), stand_in)))
        yield


@contextmanager
def _replaced(holder: Any, name: str, value: Any) -> Iterator[None]:
    before = vars(holder).get(name, _ABSENT)
    setattr(holder, name, value)
    try:
        yield
    finally:
        if before is _ABSENT:
            delattr(holder, name)
        else:
            setattr(holder, name, before)


def _without_writing(real: Callable[..., Any]) -> Callable[..., Any]:
    thread = threading.get_ident()

    def opener(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        if threading.get_ident() == thread and set(mode) & set("wax") and not isinstance(file, int):
            file, mode = os.devnull, mode.replace("x", "w")
        return real(file, mode, *arguments, **options)

    return opener
