"""``copy.deepcopy``, for objects that were not written to be copied.

Plain ``deepcopy`` fails as a whole on one open file, and it shares functions, so that a copy's
lambda would still act on the original. Here containers, functions and the user's own objects are
copied part by part, and only the rest is given to ``deepcopy``.
"""

import copy
import logging
import sys
import sysconfig
from collections.abc import Collection
from contextlib import suppress
from functools import cache, partial
from types import BuiltinMethodType, CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from collab_env.baselines.scoring.environments.guard import guarded
from collab_env.model.population import Population
from collab_env.model.problem import Episode, Problem

_ATOMS = {type(None), bool, int, float, str, bytes, np.float32, np.float64, np.int64, np.bool_}
_SHARED = (type, ModuleType, Problem, Population, Episode, EnvSpec)
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


class LeftOut:
    """Takes the place of what cannot be copied, such as a file, and ignores all calls."""

    def __init__(self, what: str) -> None:
        self._what = what

    def __str__(self) -> str:
        return self._what

    def __getattr__(self, name: str) -> "LeftOut":
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *arguments: Any, **options: Any) -> "LeftOut":
        return self

    def __enter__(self) -> "LeftOut":
        return self

    def __exit__(self, *details: object) -> None:
        return None


class Copier:
    """Copies values, keeping the references among them.

    Args:
        roots: Objects that are to be filled in by the caller, by the ``id`` of their originals. A
            function that names an original as a global is given the new object in its place.

    Attributes:
        memo: Every copy so far, by the ``id`` of its original, as in ``deepcopy``.
    """

    def __init__(self, roots: dict[int, Any]) -> None:
        self._roots: Collection[int] = set(roots)
        self.memo: dict[int, Any] = dict(roots)
        self.memo[id(self.memo)] = []  # where deepcopy keeps its temporary originals alive

    def __call__(self, value: Any) -> Any:
        if type(value) in _ATOMS or isinstance(value, _SHARED):
            return value
        if id(value) not in self.memo:
            self.memo[id(value)] = self._copy(value)
        return self.memo[id(value)]

    def fill(self, new: Any, original: Any) -> Any:
        """Give an empty object a copy of each attribute, whatever its class says of pickling."""
        vars(new).update({name: self(value) for name, value in list(vars(original).items())})
        return new

    def _copy(self, value: Any) -> Any:
        kind: type = type(value)
        if kind is LeftOut:
            return value
        if kind is list:
            new = self._begin(value, [])
            new += value if set(map(type, value)) <= _ATOMS else map(self, value)
            return new
        if kind is dict:
            new = self._begin(value, {})
            new.update({self(key): self(item) for key, item in list(value.items())})
            return new
        if kind is tuple:
            return tuple(map(self, value))
        if kind is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if kind is MethodType:
            return MethodType(self(value.__func__), self(value.__self__))
        if kind is BuiltinMethodType and not isinstance(value.__self__, (*_SHARED, type(None))):
            return getattr(self(value.__self__), value.__name__)
        if kind is FunctionType:
            return self._function(value)
        if kind is CellType:
            new = self._begin(value, CellType())
            with suppress(ValueError):  # a variable that has no value yet
                new.cell_contents = self(value.cell_contents)
            return new
        if _is_plain(kind):
            return self.fill(self._begin(value, object.__new__(kind)), value)
        return self._whole(value)

    def _begin(self, original: Any, new: Any) -> Any:
        self.memo[id(original)] = new
        return new

    def _function(self, function: FunctionType) -> FunctionType:
        scope = function.__globals__
        named = {
            name: self(scope[name])
            for name in function.__code__.co_names
            if name in scope and self._is_of_root(scope[name])
        }
        if not (named or function.__closure__ or function.__defaults__ or function.__kwdefaults__):
            return function
        new = FunctionType(
            function.__code__,
            scope | named if named else scope,
            function.__name__,
            self(function.__defaults__),
            self(function.__closure__),
        )
        new.__kwdefaults__ = self(function.__kwdefaults__)
        return new

    def _is_of_root(self, value: Any) -> bool:
        return id(value.__self__ if type(value) is MethodType else value) in self._roots

    def _whole(self, value: Any) -> Any:
        before = len(self.memo)
        with suppress(Exception), guarded():  # restoring its state might open its file anew
            if not _leads_out(value):
                new = copy.deepcopy(value, self.memo)
                parts = [self.memo[key] for key in _latest(self.memo, before)]
                if not any(map(_leads_out, parts)):
                    return new
        for key in _latest(self.memo, before):
            drop_finaliser(self.memo.pop(key))
        return LeftOut(type(value).__name__)


def drop_finaliser(new: Any) -> None:
    """Keep a copy from closing, saving or removing, as it is collected, what is the original's."""
    if hasattr(type(new), "__del__"):
        with suppress(TypeError):  # a type written in C
            object.__setattr__(new, "__class__", _without_finaliser(type(new)))  # type: ignore[arg-type]


@cache
def _without_finaliser(kind: type) -> type:
    body = {"__del__": lambda self: None, "__slots__": (), "__module__": kind.__module__}
    return type(kind)(kind.__name__, (kind,), body)


def _latest(memo: dict[int, Any], before: int) -> list[int]:
    return [key for key, _ in zip(reversed(memo), range(len(memo) - before), strict=False)]


def _leads_out(value: Any) -> bool:
    return hasattr(type(value), "fileno") or isinstance(value, logging.Logger)


@cache
def _is_plain(kind: type) -> bool:
    """Whether an object is the user's own, and nothing but its attributes."""
    bases = [each for each in kind.__mro__[:-1] if each.__module__ not in ("abc", "typing")]
    special = {"__slots__", "__deepcopy__", "__new__"}
    return bool(bases) and all(
        _is_users(each.__module__) and not special & vars(each).keys() for each in bases
    )


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = file.startswith(_STANDARD_LIBRARY) or "-packages" in file
    return not (installed or module in sys.builtin_module_names or module.startswith("collab_env."))
