"""Reading and assigning the parameters of a live environment, as a curriculum does."""

import sys
import warnings
from typing import Any

import gymnasium as gym

from collab_env.model.catalogue import ARGUMENTS
from collab_env.model.problem import Problem, check_system

PARAMETERS = (*ARGUMENTS, "system", "problem")


def has_parameter(problem: Problem, name: str) -> bool:
    """Whether assigning ``name`` changes this kind of problem."""
    return name in (*problem.ARGUMENTS, "problem") or (name == "system" and hasattr(problem, name))


def read_parameter(problem: Problem, name: str) -> Any:
    """The value of a parameter that the problem has."""
    if name == "problem":
        return problem
    return getattr(problem, name) if hasattr(problem, name) else problem.arguments()[name]


def with_parameter(problem: Problem, name: str, value: Any) -> Problem:
    """The problem after an assignment, if the environment's spaces can stay as they are."""
    if name == "problem":
        if type(value) is not type(problem):
            raise ValueError(f"problem must be that of a {problem.env_id}, got {value!r}")
        changed = value
    else:
        changed = problem.changed(
            **vars(check_system(value)) if name == "system" else {name: value}
        )
    if changed.observation_space() != problem.observation_space():
        raise ValueError(
            f"cannot set {name} to {value!r} on a live environment: another c1, queue or room "
            "would change its observation space; make a new environment"
        )
    return changed


def warn_unused(problem: Problem, name: str) -> None:
    """Say that an assignment which looks like a change of the problem is none."""
    if name in (*PARAMETERS, "scenario"):
        warnings.warn(
            f"assigning {name} does not change a {problem.env_id}; its parameters are "
            f"{', '.join(each for each in PARAMETERS if has_parameter(problem, each))}",
            stacklevel=3,
        )


class PosesProblem:
    """An environment with an attribute for each parameter of its problem.

    An assignment is checked at once and applies from the next reset. So ``problem`` is what the
    next episode will pose, and what ``evaluate`` scores.
    """

    problem: Problem
    system: Any
    queue: int

    @property
    def problems(self) -> set[Problem]:
        """The distinct problems that its copies pose."""
        raise NotImplementedError

    def _posed(self) -> Problem | None:
        """The problem of the first copy; None until the environment is made."""
        raise NotImplementedError

    def _assign(self, name: str, value: Any) -> None:
        """Set a parameter in every copy."""
        raise NotImplementedError


class _Parameter:
    """A parameter of the problem, or a plain attribute where the problem has none so named."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: PosesProblem | None, owner: type) -> Any:
        if env is None:
            return self
        problem = env._posed()
        if problem is not None and has_parameter(problem, self._name):
            return read_parameter(problem, self._name)
        return _own_attribute(env, self._name)

    def __set__(self, env: PosesProblem, value: Any) -> None:
        problem = env._posed()
        if problem is not None and has_parameter(problem, self._name):
            return env._assign(self._name, value)
        if problem is not None:
            warn_unused(problem, self._name)
        vars(env)[self._name] = value
        return None


class _PassedDown:
    """Lets a parameter be assigned through Gymnasium's wrappers.

    stable-baselines3's ``set_attr`` assigns to the outermost wrapper, where a value would lie
    unused. Round any other environment, and for a wrapper's own attributes, nothing changes.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, wrapper: gym.Wrapper | None, owner: type) -> Any:
        if wrapper is None:
            raise AttributeError(f"type object {owner.__name__!r} has no attribute {self._name!r}")
        if self._passes(wrapper):
            return getattr(wrapper.env, self._name)
        return _own_attribute(wrapper, self._name)

    def __set__(self, wrapper: gym.Wrapper, value: Any) -> None:
        if self._passes(wrapper):
            caller = sys._getframe(1)
            by_itself = caller.f_locals.get("self") is wrapper
            if not by_itself or caller.f_code.co_name == "set_wrapper_attr":
                return setattr(wrapper.env, self._name, value)
        vars(wrapper)[self._name] = value
        return None

    def __delete__(self, wrapper: gym.Wrapper) -> None:
        _own_attribute(wrapper, self._name)
        del vars(wrapper)[self._name]

    def _passes(self, wrapper: gym.Wrapper) -> bool:
        core = getattr(vars(wrapper).get("env"), "unwrapped", None)
        return (
            self._name not in vars(wrapper)
            and isinstance(core, PosesProblem)
            and has_parameter(core.problem, self._name)
        )


def _own_attribute(holder: object, name: str) -> Any:
    try:
        return vars(holder)[name]
    except KeyError:
        raise AttributeError(
            f"{type(holder).__name__!r} object has no attribute {name!r}"
        ) from None


for _name in PARAMETERS:
    setattr(PosesProblem, _name, _Parameter(_name))
    if not hasattr(gym.Wrapper, _name):
        setattr(gym.Wrapper, _name, _PassedDown(_name))
