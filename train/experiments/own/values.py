"""The values that a user's imported modules hold, each with its place and a digest."""

import functools
import inspect
import io
import re
import sys
from argparse import Namespace
from collections.abc import Collection, Iterable, Iterator
from hashlib import sha256
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from collab_env.train.experiments.own.fingerprint import BOOKKEEPING, Fingerprint

Place = tuple[str, ...]  # a module's name, then attributes or keys: ("config", "TABLE", "rate")

COLLECTIONS = (list, dict, set, np.ndarray)
_MOST_KEYS = 100  # a larger dict is data and not settings, so it counts as one value
_MOST_NAMED = 5  # in one message


class Value(NamedTuple):
    """If it ``has_members``, each of those has a place of its own, and is not in the digest."""

    held: Any
    digest: str
    modules: set[str]  # those that it refers to
    has_members: bool

    def in_full(self) -> str:
        """A digest of what does not print, such as a network's weights. Empty if all of it does."""
        is_whole = self.has_members or isinstance(self.held, np.ndarray | type | FunctionType)
        return "" if is_whole else ValuePrint(self.held).digest

    @property
    def is_callers(self) -> bool:
        """Whether it is a function or a class of the notebook or script, and so of no import."""
        return (
            issubclass(type(self.held), type | FunctionType) and self.held.__module__ == "__main__"
        )


class ValuePrint(Fingerprint):
    """A fingerprint of any value. Of a part that cannot be pickled, only the type counts."""

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, io.IOBase):
            return iter([str(getattr(value, "name", ""))])
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:  # it may be a data set
            return iter([str(value.dtype), value.shape, sha256(value.tobytes()).digest()])
        try:
            return iter(list(self._readable_parts(value)))
        except Exception:
            return iter([])

    _readable_parts = Fingerprint._parts


class _PlainPrint(ValuePrint):
    """Counts an object as it prints, which leaves out a library's hooks and caches in it."""

    def _readable_parts(self, value: Any) -> Iterator[Any]:
        is_code = isinstance(value, type | FunctionType | CodeType | ModuleType)
        if is_code or isinstance(value, COLLECTIONS) or hasattr(type(value), "tolist"):
            return super()._readable_parts(value)
        return iter([type(value), re.sub(r"0x[0-9a-fA-F]+", "", repr(value))])


def value_of(held: Any) -> Value:
    """A value that counts as a whole."""
    fingerprint = _PlainPrint(held)
    return Value(held, fingerprint.digest[:12], fingerprint.modules, False)


def values_of(modules: Collection[str], words: Collection[str]) -> dict[Place, Value]:
    """The modules' variables, and what the dicts, classes and plain objects among them hold.

    An attribute of a class or a function counts only if it is among the ``words`` of the user's
    files. Any other was put there by Python or by a library.
    """
    found: dict[Place, Value] = {}
    opened: dict[int, Place] = {}

    def visit(place: Place, held: Any) -> None:
        if isinstance(held, ModuleType) or place[-1] in BOOKKEEPING:
            return
        if (members := _members(place, held, modules, words)) is None:
            found[place] = value_of(held)
            return
        first = opened.setdefault(id(held), place)  # another place, if this is a second name
        outline = (first, type(held), list(members) if isinstance(held, dict) else [])
        found[place] = value_of(outline)._replace(held=held, has_members=True)
        for name, member in members.items() if first == place else ():
            visit((*place, name), member)

    for module in sorted(modules):
        for name, held in list(vars(sys.modules[module]).items()):
            if not name.startswith("__"):
                visit((module, name), held)
    return found


def _members(
    place: Place, held: Any, modules: Collection[str], words: Collection[str]
) -> dict[str, Any] | None:
    kind = type(held)
    if issubclass(kind, dict):
        is_settings = len(held) <= _MOST_KEYS and all(isinstance(key, str) for key in held)
        return dict(held) if is_settings else None
    if issubclass(kind, type | FunctionType):
        if (held.__module__, held.__qualname__) != (place[0], ".".join(place[1:])):
            return None  # it is defined somewhere else
        defaults = {name: getattr(held, name, None) for name in ("__defaults__", "__kwdefaults__")}
        return {name: each for name, each in defaults.items() if each} | {
            name: each
            for name, each in vars(held).items()
            if name in words and (isinstance(each, FunctionType) or not name.startswith("__"))
        }
    is_own = kind is not object and all(base.__module__ in modules for base in kind.__mro__[:-1])
    if not (kind in (Namespace, SimpleNamespace) or (is_own and hasattr(held, "__dict__"))):
        return None
    cached = {k for k in vars(held) if isinstance(getattr(kind, k, 0), functools.cached_property)}
    return {name: each for name, each in vars(held).items() if name not in cached}


def held_at(place: Place) -> Any:
    """The value at a place."""
    held: Any = sys.modules[place[0]]
    for name in place[1:]:
        if isinstance(held, dict):
            held = held[name]
        else:
            held = (inspect.getattr_static if isinstance(held, type) else getattr)(held, name)
    return held


def assign(place: Place, value: Any) -> None:
    """Put a value at a place, even in a frozen dataclass."""
    holder, name = held_at(place[:-1]), place[-1]
    if isinstance(holder, type | FunctionType):
        setattr(holder, name, value)
    else:
        (holder if isinstance(holder, dict) else vars(holder))[name] = value


def named(places: Iterable[Place]) -> str:
    """Some places, for a message."""
    names = [".".join(place) for place in places]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
