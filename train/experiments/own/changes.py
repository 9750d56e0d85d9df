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
from pathlib import Path, PurePath
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle

from collab_env.train.experiments.own.fingerprint import is_importable
from collab_env.train.experiments.own.literals import Literals
from collab_env.train.experiments.own.modules import Source
from collab_env.train.experiments.own.values import (
    Place,
    Value,
    ValuePrint,
    assign,
    digest_of,
    is_disguised,
    is_plain,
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

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self.imported = [name for name in list(sys.modules) if _is_imported(name, sources)]
        self.changed: dict[Place, str] = {}
        self.computed: dict[Place, str] = {}
        self.reassigned: dict[Place, str] = {}
        self.refers_to: set[str] = set()
        self._pickles: dict[Place, bytes] = {}
        values, edited = values_of(self.imported), set()
        held = {kind.__name__ for each in values.values() for kind in type(each.held).__mro__}
        self.literals = literals = Literals(sources, held)
        for name in self.imported:
            first = _look_again(name, sources[name].code, values)
            by_caller = (at for at in first.reassigned if literals.state.isdisjoint(at[1:]))
            self.reassigned |= {at: first.reassigned[at] for at in by_caller}
            if first.code != sources[name].code or _is_newer_than_its_pyc(name):
                edited.add(name)
        for place, value in values.items():
            self._classify(place, value)
            if place[0] in edited and place in self.changed and place not in self.reassigned:
                raise ValueError(
                    f"{named([place])} has one value in this process and another in its file, "
                    f"which has been edited since its import; call importlib.reload({place[0]})"
                )
            is_chance = not (is_importable(value.held) or literals.by_chance.isdisjoint(place[1:]))
            is_sure = place in self.changed or place in self.reassigned
            if is_sure or (self.computed.get(place) and not (is_chance or place[0] in edited)):
                self._pack(place, value, is_sure)

    def _classify(self, place: Place, value: Value) -> None:
        # The class of an enum, or of a named tuple, holds something else in a literal's place.
        is_replaced = isinstance(value.held, Enum) or hasattr(type(value.held), "__set__")
        is_opened = value.has_members and isinstance(self.literals.values.get(place), dict)
        if isinstance(value.held, type | FunctionType) and value.held.__module__ == "__main__":
            self.changed[place] = value.digest  # it is the notebook's, so no import gave it
        elif is_opened or is_replaced or place not in self.literals.values:
            self.computed[place] = value.digest
        elif value.digest != digest_of(self.literals.values[place]):
            self.changed[place] = value.digest

    def _pack(self, place: Place, value: Value, is_sure: bool) -> None:
        found, is_needed = ValuePrint(value.held), is_sure and not value.has_members
        is_sent = is_sure or not found.is_live or is_plain(value.held)
        is_sent &= not is_disguised(value.held)
        try:
            if is_sent and (
                len(pickled := cloudpickle.dumps(value.held)) <= MAX_BYTES or is_needed
            ):
                self._pickles[place] = pickled
                self.refers_to |= found.modules
        except Exception as error:
            if is_needed:
                raise ValueError(
                    f"{named([place])} has been changed in this process, and cannot be sent to a "
                    f"worker ({error}); make it inside the learner"
                ) from None

    def apply(self, is_at_home: bool) -> Iterator[str]:
        """In a run, import the modules and then assign. Yields what the user should be told."""
        for name in self.imported:
            importlib.import_module(name)
        fresh = values_of(self.imported)
        taken: list[Place] = []
        left: list[Place] = []
        for place, digest in sorted((self.changed | self.computed).items()):
            ours = fresh.get(place, Value(None, "", False))
            if ours.digest == digest or any(place[: len(at)] == at for at in taken):
                continue
            left.append(place)
            # On another machine, text may well be a path or a device of that machine.
            is_local = not is_at_home and isinstance(ours.held, str | PurePath)
            if place in self.changed or place in self.reassigned or not is_local:
                with suppress(Exception):  # it was not sent, or what holds it is missing here
                    assign(place, pickle.loads(self._pickles[place]))
                    taken.append(left.pop())
        if taken:
            yield f"the runs take {named(taken)} from this process, not from their own import"
        if left:
            yield f"each run makes its own {named(left)}, and does not take this process's"


def _is_imported(name: str, sources: Mapping[str, Source]) -> bool:
    file = getattr(sys.modules[name], "__file__", None) if name in sources else None
    return bool(file and Path(file).resolve() == Path(sources[name].path).resolve())


def _look_again(module: str, code: bytes, values: Mapping[Place, Value]) -> _FirstLook:
    """The first look at a module, brought up to date with what has been reassigned since."""
    spec, first = sys.modules[module].__spec__, _FIRST_LOOKS.get(module)
    now = {at: (id(each.held), each.digest) for at, each in values.items() if at[0] == module}
    if first is None or first.spec is not spec:
        first = _FIRST_LOOKS[module] = _FirstLook(spec, code, now, {})
    for place, (identity, digest) in now.items():
        identity_then, digest_then = first.values.get(place, (0, ""))
        if digest != digest_then and (identity != identity_then or is_plain(values[place].held)):
            first.reassigned[place] = digest_then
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
