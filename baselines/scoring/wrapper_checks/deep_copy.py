"""``copy.deepcopy``, for objects that were not written to be copied.

Plain ``deepcopy`` fails as a whole on one open file, and it shares functions, so that a copy's
lambda would still act on the original. This follows the same protocol, ``__deepcopy__`` or else
``__reduce_ex__``, but uses placeholders for the parts that fail, and copies functions too.
"""

import copyreg
import logging
import sys
import sysconfig
from contextlib import suppress
from functools import cache
from types import CellType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from collab_env.baselines.scoring.wrapper_checks.side_effects import CannotRun, side_effects_blocked

_ATOMS = {type(None), bool, int, float, str, bytes}
_CONTAINERS = ("builtins", "collections", "functools", "types", "typing", "abc")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


class Placeholder:
    """Stands in for an object that cannot be copied, such as an open file.

    Calls on it do nothing. Code that branches on what a call returned raises ``CannotRun``.
    """

    def __init__(self, what: str, is_answer: bool = False) -> None:
        self._what, self._is_answer = what, is_answer

    def __getattr__(self, name: str) -> "Placeholder":
        if name.startswith("__"):
            raise AttributeError(name)
        return self()

    def __call__(self, *arguments: Any, **options: Any) -> "Placeholder":
        return Placeholder(self._what, is_answer=True)

    def __next__(self) -> "Placeholder":  # from Python 3.14, itertools.count cannot be copied
        return self()

    def __eq__(self, other: object) -> bool:
        return self is other or not self()

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        if self._is_answer:  # if we guessed, `while pipe.poll()` might never end
            raise CannotRun(f"needs an answer from its {self._what}, which cannot be copied")
        return True

    def __enter__(self) -> "Placeholder":
        return self

    def __exit__(self, *details: object) -> None:
        return None


class Copier:
    """Call it on a value to get a deep copy. References among the copied values are kept.

    Attributes:
        memo: Every copy so far, by the ``id`` of its original, as in ``deepcopy``.
    """

    shared: tuple[type, ...] = (type, ModuleType, np.number, np.bool_)

    def __init__(self) -> None:
        self.memo: dict[int, Any] = {}
        self._originals: list[Any] = []  # keeps their ids from being reused
        self._placeholders = 0

    def __call__(self, value: Any) -> Any:
        if type(value) in _ATOMS or isinstance(value, self.shared):
            return value
        if id(value) not in self.memo:
            self._originals.append(value)
            self.memo[id(value)] = self._copy(value)
        self._placeholders += type(self.memo[id(value)]) is Placeholder
        return self.memo[id(value)]

    def _copy(self, value: Any) -> Any:
        kind: type = type(value)
        if kind is np.ndarray and not value.dtype.hasobject:  # three cases only for speed
            return value.copy()
        if kind is list:
            items = self._register(value, [])
            items += map(self, value.copy())
            return items
        if kind is dict:
            pairs = self._register(value, {})
            pairs.update({self(key): self(item) for key, item in value.copy().items()})
            return pairs
        if kind is tuple:
            return tuple(map(self, value))
        if kind is MappingProxyType:
            return MappingProxyType(self(dict(value)))
        if kind is MethodType:
            return MethodType(self(value.__func__), self(value.__self__))
        if kind is FunctionType:
            return self._function(value)
        if kind is CellType:
            cell = self._register(value, CellType())
            with suppress(ValueError):  # a variable that has no value yet
                cell.cell_contents = self(value.cell_contents)
            return cell
        if not (hasattr(kind, "fileno") or isinstance(value, logging.Logger)):
            # Restoring an object's state might open its file again.
            with suppress(Exception), side_effects_blocked():
                if hasattr(kind, "__deepcopy__"):
                    return value.__deepcopy__(self.memo)
                reducer = copyreg.dispatch_table.get(kind)
                parts = reducer(value) if reducer else value.__reduce_ex__(4)
                return value if isinstance(parts, str) else self._rebuild(value, *parts)
        return Placeholder(kind.__name__)

    def _register(self, original: Any, new: Any) -> Any:
        """Put a new copy in the memo. Disable its ``__del__``, which might close a shared file."""
        kind: type = type(new)
        if hasattr(kind, "__del__") and new is not original:
            object.__setattr__(new, "__class__", _without_finaliser(kind))
        self.memo[id(original)] = new
        return new

    def _rebuild(
        self, value: Any, make: Any, args: Any, state: Any = None, items: Any = (), pairs: Any = ()
    ) -> Any:
        before = self._placeholders
        new = self._register(value, make(*self(args)))
        state = self(state)
        if self._placeholders > before and not _tolerates_placeholders(value.__class__):
            return Placeholder(type(value).__name__)
        if state is not None and hasattr(type(new), "__setstate__"):
            new.__setstate__(state)
        elif state is not None:
            attributes, slots = state if isinstance(state, tuple) else (state, {})
            for name, each in {**(attributes or {}), **slots}.items():
                object.__setattr__(new, name, each)
        for item in items or ():
            new.append(self(item))
        for key, item in pairs or ():
            new[self(key)] = self(item)
        return new

    def _function(self, function: FunctionType) -> FunctionType:
        code, scope = function.__code__, function.__globals__
        named = {n: self(scope[n]) for n in code.co_names if self._copies_global(scope.get(n))}
        if not (named or function.__closure__ or function.__defaults__ or function.__kwdefaults__):
            return function
        defaults, cells = self(function.__defaults__), self(function.__closure__)
        new = FunctionType(code, scope | named if named else scope, None, defaults, cells)
        new.__kwdefaults__ = self(function.__kwdefaults__)
        return new

    def _copies_global(self, value: Any) -> bool:
        """Whether a copied function that reads this global should read a copy of it instead."""
        return False


@cache
def _without_finaliser(kind: type) -> type:
    body = {"__del__": lambda self: None, "__slots__": (), "__module__": kind.__module__}
    return type(kind)(kind.__name__, (kind,), body)


@cache
def _tolerates_placeholders(kind: type) -> bool:
    """True of containers and users' classes only: a library's queue with no lock might hang."""
    for module in {base.__module__ for base in kind.__mro__}.difference(_CONTAINERS):
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        if file.startswith(_STANDARD_LIBRARY) or "-packages" in file:
            return False
    return True
