"""A hash of a live function or class: its code, and every value that the code can see.

A pickle will not do, since it holds file names, line numbers and ids that change with each session.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

# What Python keeps in a class for itself; the second line from 3.14 on.
_BOOKKEEPING = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__annotate__", "__annotate_func__", "__annotations_cache__"}
# A module of ours that has moved is hashed by its old name, or stored runs would look edited.
_SCORING = "collab_env.baselines.scoring."
_HASHED_AS = {
    f"{_SCORING}policy_factory": f"{_SCORING}acting",
    f"{_SCORING}triage_optimum": f"{_SCORING}acting",
}
_EMPTY = CellType()  # as a closure has for a variable that is not yet assigned


class Fingerprint:
    """``digest`` is the hash. The object refers to ``modules``, and reads ``variables``."""

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self.variables: dict[str, Any] = {}
        self._seen: dict[int, tuple[int, Any]] = {}  # kept alive, so that no id is reused
        self.digest = self._hash(value)

    def _hash(self, value: Any) -> str:
        if isinstance(value, str | bytes | int | float | complex | None):
            text = repr(value)
        elif isinstance(value, set | frozenset):
            text = repr(sorted(map(self._hash, value)))
        elif type(value) is tuple:
            text = repr([self._hash(each) for each in value])
        elif id(value) in self._seen:
            text = f"again {self._seen[id(value)][0]}"
        else:
            self._seen[id(value)] = len(self._seen), value
            text = type(value).__name__ + self._hash(tuple(self._parts(value)))
        return hashlib.sha256(text.encode()).hexdigest()

    def _parts(self, value: Any) -> Iterator[Any]:
        if type(value) is list:
            yield from value
        elif type(value) in (dict, MappingProxyType):
            yield from value.items()
        elif isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            yield value.__name__
        elif is_importable(value):
            self.modules.add(value.__module__)
            yield from (_HASHED_AS.get(value.__module__, value.__module__), value.__qualname__)
        elif isinstance(value, CodeType):
            self.modules.update(_imported(value))
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        elif isinstance(value, FunctionType):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__, vars(value))
            yield from (cell.cell_contents for cell in value.__closure__ or () if cell != _EMPTY)
            names, scope = list(_globals(value.__code__)), value.__globals__
            self.variables |= {f"{value.__module__}.{n}": scope[n] for n in names if n in scope}
            yield from map(scope.get, names)
        elif isinstance(value, type):
            yield from (value.__name__, value.__bases__)
            yield from (item for item in vars(value).items() if item[0] not in _BOOKKEEPING)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif hasattr(type(value), "__array__") and hasattr(value, "tolist"):
            yield repr(value.tolist())  # a tensor's pickle holds its address
        elif callable(value) and hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        else:
            yield from _reduced(value)


def is_importable(value: Any) -> bool:
    """Whether this is a class or a function that an import finds by its name."""
    if not isinstance(value, type | FunctionType) or value.__module__ == "__main__":
        return False
    found: Any = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value or value.__module__ == "builtins"


def _globals(code: CodeType) -> Iterator[str]:
    for each in dis.get_instructions(code):
        if each.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not each.argval.startswith("__"):
            yield each.argval
        elif isinstance(each.argval, CodeType):
            yield from _globals(each.argval)


def _imported(code: CodeType) -> Iterator[str]:
    module = ""
    for each in dis.get_instructions(code):
        if each.opname == "IMPORT_NAME":
            yield (module := each.argval)
        elif each.opname == "IMPORT_FROM":
            yield f"{module}.{each.argval}"


def _reduced(value: Any) -> list[Any]:
    """The parts from which pickle would rebuild an object."""
    try:
        parts = value.__reduce_ex__(4)
    except TypeError:
        try:
            return [cloudpickle.dumps(value)]
        except TypeError:
            return []  # pickle would not send it either, as with a slot's descriptor
    return [tuple(part) if isinstance(part, Iterator) else part for part in parts]
