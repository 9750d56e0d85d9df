"""Lets a parameter be read and assigned through Gymnasium's wrappers.

stable-baselines3's ``set_attr`` assigns to the outermost wrapper, where a value would lie unused,
and an environment cannot see its wrappers. So the two wrapper base classes get a descriptor for
each name, which passes it down to our environment. Round any other environment it behaves like an
ordinary attribute. This is the only change that we make to another library.

stable-baselines3's vector wrappers are left alone. Plain assignment passes through the one that
``make_vec_env`` returns, but stops at any other, and ``evaluate`` refuses a value left there.
"""

import dis
import inspect
from functools import cache
from itertools import pairwise
from types import FunctionType
from typing import Any

import gymnasium as gym

from collab_env.live.parameters import PARAMETERS, Attribute, HasProblem, has_parameter

# The name of a method that calls a given function on the outermost wrapper. Scoring needs it to
# reach a vector's subprocesses, which can be asked only to call a method of their environment.
APPLY = "_apply_to_outermost"


def is_own(wrapper_class: type, name: str) -> bool:
    """Whether a wrapper uses a name for itself, so that it must not be passed down.

    It does if its class or a base defines the name, or has ``self.name = ...`` in a method.
    """
    return any(name in _own_names(each) for each in wrapper_class.__mro__)


@cache
def _own_names(kind: type) -> frozenset[str]:
    names = {name for name, member in vars(kind).items() if not isinstance(member, Attribute)}
    for member in vars(kind).values():
        method = member.fset if isinstance(member, property) else member
        if isinstance(method, FunctionType):
            code = getattr(inspect.unwrap(method), "__code__", method.__code__)
            if not set(code.co_names).isdisjoint(PARAMETERS):
                names |= _assigned_to_self(code)
    return frozenset(names)


def _assigned_to_self(code: Any) -> set[str]:
    """The names in a method's ``self.name = ...``, like Python 3.13's ``__static_attributes__``."""
    names = set()
    for load, store in pairwise(dis.get_instructions(code)):
        if store.opname == "STORE_ATTR" and ("LOAD_FAST" in load.opname or "DEREF" in load.opname):
            variable = load.argval[-1] if isinstance(load.argval, tuple) else load.argval
            if variable in code.co_varnames[:1]:
                names.add(store.argval)
    return names


def _ours(wrapper: Any) -> HasProblem | None:
    """The environment beneath all the wrappers if it is one of ours; otherwise None."""
    while isinstance(wrapper, gym.Wrapper | gym.vector.VectorWrapper):
        wrapper = vars(wrapper).get("env")
    return wrapper if isinstance(wrapper, HasProblem) else None


class _PassedDown(Attribute):
    """Forwards reading and setting a parameter from a wrapper to the layer beneath it."""

    def __get__(self, wrapper: Any, owner: type) -> Any:
        core = self._core(wrapper)
        if core is not None and has_parameter(core.problem, self._name):
            return getattr(wrapper.env, self._name)
        return super().__get__(wrapper, owner)

    def __set__(self, wrapper: Any, value: Any) -> None:
        core = self._core(wrapper)
        if core is not None:
            setattr(wrapper.env, self._name, value)
        if core is None or not has_parameter(core.problem, self._name):
            super().__set__(wrapper, value)

    def _core(self, wrapper: Any) -> HasProblem | None:
        """Our environment, if the name is to be forwarded to it; otherwise None."""
        core = _ours(wrapper)
        if core is None or self._name in vars(wrapper) or is_own(type(wrapper), self._name):
            return None
        return core


class _Apply(Attribute):
    """The method ``APPLY``, which a wrapper has only round one of our environments."""

    def __get__(self, wrapper: Any, owner: type) -> Any:
        if _ours(wrapper) is None:
            return super().__get__(wrapper, owner)
        return lambda function: function(wrapper)


def _install(host: type, descriptors: dict[str, type[Attribute]]) -> None:
    added = [name for name in descriptors if not hasattr(host, name)]
    for name in added:
        setattr(host, name, descriptors[name](host, name))

    def names(wrapper: Any) -> list[str]:
        """``__dir__``, without the added names that this wrapper would raise an error for."""
        others = [vars(each) for each in (wrapper, *type(wrapper).__mro__) if each is not host]
        hidden = {name for name in added if not any(name in each for each in others)}
        if _ours(wrapper) is not None:
            hidden = {name for name in hidden if not hasattr(wrapper, name)}
        listed = super(host, wrapper).__dir__()  # type: ignore[arg-type]
        return [name for name in listed if name not in hidden]

    setattr(host, "__dir__", names)  # noqa: B010


_install(gym.Wrapper, dict.fromkeys(PARAMETERS, _PassedDown) | {APPLY: _Apply})
_install(gym.vector.VectorWrapper, dict.fromkeys(PARAMETERS, _PassedDown))
