"""Carrying what a caller has changed in its own modules, as by ``config.LIMIT = 2``, to each run.

The caller sends its values, and a run takes those that differ from what its own import gave. No
other process imports the modules, so a ``compare`` with nothing to train runs none of their code.
"""

import importlib
import os
import pickle
import struct
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle

from collab_env.train.experiments.own.assignments import Assignments
from collab_env.train.experiments.own.modules import Source, imports
from collab_env.train.experiments.own.values import (
    COLLECTIONS,
    Place,
    Value,
    assign,
    named,
    values_of,
)

MAX_BYTES = 2**24  # of a value that is sent to every run only in case it was changed


class _FirstLook(NamedTuple):
    """A module as the first ``compare`` since its import found it."""

    spec: Any  # which a reload replaces
    code: bytes
    values: dict[Place, tuple[int, str]]  # each one's id and digest
    reassigned: dict[Place, str]  # since then, each with the digest that it had


_FIRST_LOOKS: dict[str, _FirstLook] = {}


class Changes:
    """The values in those of a learner's modules that this process has imported, as plain data.

    Attributes:
        imported: The names of those modules.
        changed: The digest of each value that is not the one which the source spells out.
        computed: The digest of each value that the source does not spell out.
        reassigned: The values that the caller has changed since its first ``compare``, each with
            the digest that it had then.
        refers_to: The modules that the values need.

    Raises:
        ValueError: A changed value cannot be pickled, or its file was edited after its import.
    """

    notices = ()

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self.imported = [name for name in list(sys.modules) if _is_imported(name, sources)]
        self.changed: dict[Place, str] = {}
        self.computed: dict[Place, str] = {}
        self.reassigned: dict[Place, str] = {}
        self.refers_to: set[str] = set()
        self._in_full: dict[Place, str] = {}
        self._pickles: dict[Place, bytes] = {}
        text = Assignments(each.code for each in sources.values() if self.imported)
        self._words, self._by_machine = text.words, text.by_machine
        values = values_of(self.imported, text.words)
        for name in self.imported:
            borrowed = set(_from_libraries(name, sources))
            own = {
                at: each for at, each in values.items() if at[0] == name and at[1] not in borrowed
            }
            first = _look_again(name, sources[name].code, own)
            self.reassigned |= {k: v for k, v in first.reassigned.items() if not text.is_state(k)}
            is_edited = first.code != sources[name].code or _is_newer_than_its_pyc(name)
            for place, value in own.items():
                self._classify(place, value, text)
                if is_edited and place in self.changed and place not in self.reassigned:
                    raise ValueError(
                        f"{named([place])} has one value in this process and another in its file, "
                        f"which has been edited since its import; call importlib.reload({name})"
                    )
                if place in self.changed or place in self.reassigned:
                    self._pack(place, value, is_needed=not value.has_members)
                elif place in self.computed and not (is_edited or place[-1] in text.by_chance):
                    self._pack(place, value, is_needed=False)

    def _classify(self, place: Place, value: Value, text: Assignments) -> None:
        if value.has_members and isinstance(value.held, type | FunctionType):
            return  # it is the one that the file defines
        # The class of an enum, or of a named tuple, holds something else in its literal's place.
        is_plain = not (issubclass(type(value.held), Enum) or hasattr(type(value.held), "__set__"))
        self._in_full[place] = value.in_full()
        literal = text.literal(place) if is_plain and not value.has_members else None
        if value.is_callers or (literal and literal.digest != value.digest):
            self.changed[place] = value.digest
        elif not literal:
            self.computed[place] = value.digest

    def _pack(self, place: Place, value: Value, is_needed: bool) -> None:
        try:
            pickled = cloudpickle.dumps(value.held)
        except Exception as error:
            if is_needed:
                raise ValueError(
                    f"{named([place])} has been changed in this process, and cannot be sent to a "
                    f"worker ({error}); make it inside the learner"
                ) from None
        else:
            if is_needed or len(pickled) <= MAX_BYTES:
                self._pickles[place] = pickled
                self.refers_to |= value.modules

    def apply(self, is_at_home: bool) -> Iterator[str]:
        """In a run, import the modules and then assign. Yields what the user should be told.

        Away from the caller's machine and folder, a value such as a path is the run's own.
        """
        for name in self.imported:
            importlib.import_module(name)
        fresh = values_of(self.imported, self._words)
        taken: list[Place] = []
        left: list[Place] = []
        for place, digest in sorted((self.changed | self.computed).items()):
            if any(place[: len(at)] == at for at in taken):
                continue
            if place in fresh and fresh[place].digest == digest:
                left += [place] if fresh[place].in_full() != self._in_full[place] else []
                continue
            left.append(place)
            if is_at_home or place[-1] not in self._by_machine or place in self.reassigned:
                with suppress(Exception):  # it was not packed, or what holds it is missing here
                    assign(place, pickle.loads(self._pickles[place]))
                    taken.append(left.pop())
        if taken:
            yield f"the runs take {named(taken)} from this process, not from their own import"
        if left:
            yield f"each run makes its own {named(left)}, and does not take this process's"


def _is_imported(name: str, sources: Mapping[str, Source]) -> bool:
    file = getattr(sys.modules[name], "__file__", None) if name in sources else None
    return bool(file and Path(file).resolve() == Path(sources[name].path).resolve())


def _from_libraries(module: str, sources: Mapping[str, Source]) -> Iterator[str]:
    """The variables that come from a library, as by ``from os import environ``."""
    for library, _, name in (each.rpartition(".") for each in imports(sources[module].code)):
        theirs = getattr(sys.modules.get(library), name, ...)
        if library not in sources and theirs is vars(sys.modules[module]).get(name):
            yield name


def _look_again(module: str, code: bytes, values: Mapping[Place, Value]) -> _FirstLook:
    """The first look at a module, brought up to date with what has been reassigned since."""
    spec, first = sys.modules[module].__spec__, _FIRST_LOOKS.get(module)
    if first is None or first.spec is not spec:
        seen = {place: (id(value.held), value.digest) for place, value in values.items()}
        first = _FIRST_LOOKS[module] = _FirstLook(spec, code, seen, {})
    for place, value in values.items():
        identity, digest = first.values.get(place, (0, ""))
        # Any other object may change by itself, as a progress bar or a thread does.
        is_assigned = identity != id(value.held) or isinstance(value.held, COLLECTIONS)
        if digest != value.digest and is_assigned:
            first.reassigned[place] = digest
    return first


def _is_newer_than_its_pyc(name: str) -> bool:
    """An import that may write a ``.pyc`` file records the source's time and size in its header."""
    module: Any = sys.modules[name]
    with suppress(AttributeError, TypeError, OSError, struct.error):
        cached, now = Path(module.__spec__.cached), Path(module.__file__).stat()
        by_hash, *then = struct.unpack_from("<4xIII", cached.read_bytes())
        if not (by_hash or sys.dont_write_bytecode) and os.access(cached.parent, os.W_OK):
            return then != [int(now.st_mtime) % 2**32, now.st_size % 2**32]
    return False
