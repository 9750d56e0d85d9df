"""The values that a user's imported modules hold, each with its place and a digest."""

import functools
import io
import os
import sys
from argparse import Namespace
from collections.abc import Collection, Iterable, Iterator, Mapping
from enum import Enum
from hashlib import sha256
from numbers import Number
from pathlib import PurePath
from random import Random
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from collab_env.train.experiments.own.fingerprint import Fingerprint

Place = tuple[str, ...]  # a module's name, then attributes or keys: ("config", "TABLE", "rate")

_PLAIN = Number | str | bytes | PurePath | Enum | np.ndarray | np.generic | type | FunctionType
_STREAMS = io.IOBase | Random | np.random.BitGenerator
_MOST_KEYS = 100  # a larger dict is data and not settings, so it counts as one value
_MOST_NAMED = 5  # in one message


class ValuePrint(Fingerprint):
    """A fingerprint of any value. Of a part that cannot be pickled, only the type counts."""

    is_live = False  # it holds a file, a random generator, or arrays that may be weights

    def _parts(self, value: Any) -> Iterator[Any]:
        if hasattr(type(value), "__array__"):  # one that stands alone is data, unless it is trained
            self.is_live |= len(self._seen) > 1 or bool(getattr(value, "requires_grad", False))
        self.is_live |= isinstance(value, _STREAMS)
        if isinstance(value, io.IOBase):
            return iter([str(getattr(value, "name", ""))])
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:  # it may be a data set
            return iter([str(value.dtype), value.shape, sha256(value.tobytes()).digest()])
        try:
            return iter(list(super()._parts(value)))
        except Exception:
            return iter([])


class Value(NamedTuple):
    """If it ``has_members``, each of those has a place of its own, and is not in the digest."""

    held: Any
    digest: str  # empty for a class or a function that is the one which its file defines
    has_members: bool


def values_of(modules: Collection[str]) -> dict[Place, Value]:
    """The modules' variables, and what the dicts and the user's own objects among them hold."""
    found: dict[Place, Value] = {}
    opened: dict[int, Place] = {}

    def visit(place: Place, held: Any) -> None:
        if (members := _members(place, held, modules)) is None:
            found[place] = Value(held, digest_of(held), False)
            return
        first = opened.setdefault(id(held), place)  # another place, if this is a second name
        outline = digest_of((first, type(held), list(members) if isinstance(held, dict) else []))
        found[place] = Value(held, "" if isinstance(held, type | FunctionType) else outline, True)
        for name, member in members.items() if first == place else ():
            visit((*place, name), member)

    for module in modules:  # in the order that their imports ended, so a value's home is first
        for name, held in list(vars(sys.modules[module]).items()):
            if not (name.startswith("__") or isinstance(held, ModuleType) or held is os.environ):
                visit((module, name), held)
    return found


def _members(place: Place, held: Any, modules: Collection[str]) -> dict[str, Any] | None:
    """What a value holds by name, less what Python keeps there. None if it counts as a whole."""
    kind = type(held)
    if issubclass(kind, dict):
        is_settings = len(held) <= _MOST_KEYS and all(isinstance(key, str) for key in held)
        return dict(held) if is_settings else None
    if issubclass(kind, type | FunctionType):
        home = place[0], ".".join(place[1:])
        if (held.__module__, held.__qualname__) != home or is_disguised(held):
            return None  # it is defined somewhere else
        if kind is FunctionType:  # a wrapper's attributes are its library's
            own = {} if hasattr(held, "__wrapped__") else vars(held)
            return own | {
                k: v for k in ("__defaults__", "__kwdefaults__") if (v := getattr(held, k))
            }
        members = vars(held).items()
        return {k: v for k, v in members if not k[0] == k[-1] == "_" or type(v) is FunctionType}
    is_own = all(base.__module__ in modules for base in kind.__mro__[:-1])
    if kind in (Namespace, SimpleNamespace) or (is_own and hasattr(held, "__dict__")):
        cached = functools.cached_property
        return {k: v for k, v in vars(held).items() if type(getattr(kind, k, None)) is not cached}
    return None


def is_disguised(value: Any) -> bool:
    """Whether ``functools.wraps`` gave a notebook's function a name that pickle would follow."""
    is_callers = type(value) is FunctionType and value.__globals__.get("__name__") == "__main__"
    return is_callers and value.__module__ != "__main__"


def digest_of(value: Any) -> str:
    """A short hash of a whole value."""
    return ValuePrint(value).digest[:12]


def is_plain(value: Any, depth: int = 8) -> bool:
    """Whether this is data or code, and not an object with a life of its own, such as a network."""
    if depth and isinstance(value, list | tuple | set | frozenset | dict):
        members = value.items() if isinstance(value, dict) else value
        return all(is_plain(each, depth - 1) for each in members)
    return value is None or isinstance(value, _PLAIN)


def held_at(place: Place) -> Any:
    """The value at a place."""
    held: Any = sys.modules[place[0]]
    for name in place[1:]:
        members = vars(held) if isinstance(held, type) else held  # so that no descriptor runs
        held = members[name] if isinstance(members, Mapping) else getattr(held, name)
    return held


def assign(place: Place, value: Any) -> None:
    """Put a value at a place, even in a frozen dataclass."""
    holder, name = held_at(place[:-1]), place[-1]
    if isinstance(holder, type | FunctionType):
        setattr(holder, name, value)
    else:
        (holder if isinstance(holder, dict) else vars(holder))[name] = value


def named(places: Iterable[Place | str]) -> str:
    """Some places, for a message."""
    names = [at if isinstance(at, str) else ".".join(at) for at in places]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
