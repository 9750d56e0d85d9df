"""Finding the state that some objects can reach: attributes, closures, globals and containers."""

import inspect
import io
import logging
import pickle
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from collab_env.batch.core import Batch
from collab_env.live import HasProblem

_DEPTH, _BREADTH = 6, 32  # how far to follow references, and how many items of a long container
_ATOMS = (type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, np.ufunc, range)
_INERT = (*_ATOMS, ModuleType, logging.Logger)
_FOLLOWED = (dict, list, deque, set, tuple, partial, FunctionType, type, gym.Env, VectorEnv)
_STANDARD = sysconfig.get_path("stdlib")
_RL_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.")


class Slot(NamedTuple):
    """A place that holds a value."""

    get: Callable[[], Any]
    put: Callable[[Any], Any]


@cache
def is_users(module: str | None) -> bool:
    """Whether a module is a script or project of the user's, and not an installed library."""
    if not module or module.startswith("collab_env.") or module in sys.builtin_module_names:
        return False
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return not (file.startswith(_STANDARD) or "site-packages" in file or "dist-packages" in file)


def is_torch(value: Any, kind: str) -> bool:
    """``isinstance`` for a class of torch, which is never imported for the sake of asking."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, getattr(torch, kind, None) or torch.nn.Module)


class Reach:
    """What lies within a few references of some roots.

    Attributes:
        values: The containers, arrays, generators and networks. An object is here as its ``vars``.
        slots: The closure cells, globals and class attributes that the user's code names.
        outside: The slots that hold objects of other libraries, which are not followed.
        cores: The environments, without their wrappers.
        names: Every global and attribute name in the user's code.
    """

    def __init__(self, roots: Iterable[Any]) -> None:
        self.values: list[Any] = []
        self.slots: list[Slot] = []
        self.outside: list[Slot] = []
        self.cores: list[HasProblem] = []
        self.names: set[str] = set()
        seen: dict[int, Any] = {}
        waiting: deque[tuple[Any, Slot | None, int]] = deque((each, None, 0) for each in roots)
        while waiting:
            value, slot, depth = waiting.popleft()
            if slot and _is_outside(value):
                self.outside.append(slot)
            elif id(value) not in seen and depth <= _DEPTH:
                seen[id(value)] = value
                for child, place in self._children(value):
                    if not isinstance(child, _INERT):
                        waiting.append((child, place, depth + 1))

    def _children(self, value: Any) -> Iterator[tuple[Any, Slot | None]]:
        if isinstance(value, dict | list | deque | set):
            self.values.append(value)
            keys: Any = value if isinstance(value, dict) else range(len(value))
            if not isinstance(value, set):
                yield from _items(value, islice(reversed(keys), _BREADTH))
        elif isinstance(value, tuple):
            yield from ((each, None) for each in value[:_BREADTH])
        elif isinstance(value, partial):
            yield from ((each, None) for each in (value.func, value.args, value.keywords))
        elif inspect.ismethod(value) or inspect.isbuiltin(value):
            yield from ((getattr(value, name, None), None) for name in ("__self__", "__func__"))
        elif isinstance(value, FunctionType):
            if is_users(value.__module__):
                yield from self._named_by(value)
        elif isinstance(value, type):
            yield from self._of_class(value)
        elif _is_data(value):
            self.values.append(value)
        elif is_torch(value, "Module"):
            self.values.append(value)
            for part in value.modules():
                if is_users(type(part).__module__):
                    yield from self._of_object(part, lambda name: not name.startswith("_"))
        elif hasattr(value, "__dict__"):
            yield from self._of_object(value, _followed(value))

    def _of_object(
        self, value: Any, follow: Callable[[str], bool]
    ) -> Iterator[tuple[Any, Slot | None]]:
        if isinstance(value, HasProblem):
            self.cores.append(value)
        if isinstance(vars(value), dict):
            self.values.append(vars(value))
            yield from _items(vars(value), filter(follow, list(vars(value))))
        yield from ((kind, None) for kind in type(value).__mro__ if is_users(kind.__module__))

    def _of_class(self, kind: type) -> Iterator[tuple[Any, Slot | None]]:
        for name, value in vars(kind).items() if is_users(kind.__module__) else ():
            if isinstance(value, FunctionType | staticmethod | classmethod | property):
                if name != "__init__":
                    yield getattr(value, "__func__", getattr(value, "fget", value)), None
            elif not name.startswith(("__", "_abc_")):
                slot = Slot(partial(vars(kind).get, name), partial(setattr, kind, name))
                self.slots.append(slot)
                yield value, slot

    def _named_by(self, function: FunctionType) -> Iterator[tuple[Any, Slot | None]]:
        names, scope = _names(function.__code__), function.__globals__
        self.names |= names
        slots = [_item(scope, name) for name in names if name in scope]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                place = cell, "cell_contents"
                getattr(*place)
                slots.append(Slot(partial(getattr, *place), partial(setattr, *place)))
        self.slots += slots
        yield from ((slot.get(), slot) for slot in slots)
        yield from ((each, None) for each in (function.__defaults__, function.__kwdefaults__))


def is_resource(value: Any) -> bool:
    """Whether an object leads out of the process, as a file, a socket or a log writer does."""
    value = getattr(value, "__self__", value)
    if hasattr(type(value), "fileno"):
        return True
    try:
        pickle.dump(value, io.BytesIO())
    except Exception as error:  # a lambda cannot be pickled either, but fails in other ways
        return not (callable(value) or isinstance(error, pickle.PicklingError | AttributeError))
    return False


def _is_data(value: Any) -> bool:
    kinds = np.ndarray | np.random.Generator | np.random.RandomState | random.Random
    return isinstance(value, kinds) or is_torch(value, "Tensor") or is_torch(value, "Generator")


def _is_outside(value: Any) -> bool:
    if inspect.ismethod(value) or inspect.isbuiltin(value):
        return not isinstance(value.__self__, _INERT) and _is_outside(value.__self__)
    module = type(value).__module__
    return not (
        isinstance(value, _FOLLOWED)
        or module.startswith((*_RL_LIBRARIES, "collab_env."))
        or _is_data(value)
        or is_users(module)
        or is_torch(value, "Module")
    )


def _followed(value: Any) -> Callable[[str], bool]:
    """Which attributes of an object to follow."""
    module = type(value).__module__
    if "processes" in vars(value) and "num_envs" in vars(value):  # its pipes must stay as they are
        return lambda name: False
    if module.startswith((*_RL_LIBRARIES, "collab_env.")) and hasattr(type(value), "predict"):
        return lambda name: name in ("policy", "action_space")
    if isinstance(value, HasProblem | Batch | gym.Env) or not module.startswith("collab_env."):
        return lambda name: name not in ("step_counter", "spec", "class_attributes")
    return lambda name: False


def _item(container: Any, key: Any) -> Slot:
    return Slot(partial(container.__getitem__, key), partial(container.__setitem__, key))


def _items(container: Any, keys: Iterable[Any]) -> Iterator[tuple[Any, Slot | None]]:
    for key in keys:
        if not isinstance(container[key], _INERT):
            yield container[key], _item(container, key)


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
