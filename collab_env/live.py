"""Reading and assigning the parameters of a live environment, as a curriculum does."""

import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import gymnasium as gym

from collab_env.model.catalogue import ARGUMENTS
from collab_env.model.problem import Problem, check_system

PARAMETERS = (*ARGUMENTS, "system", "problem")

# Set while scoring asks about a state that an environment is not in: given the environment, it
# returns the counts to report. Other threads see the true ones.
REPORTED_COUNTS: ContextVar[Callable[[Any], Any] | None] = ContextVar("counts", default=None)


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


class HasProblem:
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

    def _first_problem(self) -> Problem | None:
        """The problem of the first copy; None until the environment is made."""
        raise NotImplementedError

    def _assign(self, name: str, value: Any) -> None:
        """Set a parameter in every copy."""
        raise NotImplementedError


class _Attribute:
    """Behaves as a plain attribute would, so that classes which use the name lose nothing."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, holder: Any, owner: type) -> Any:
        if holder is not None and self._name in vars(holder):
            return vars(holder)[self._name]
        if (found := self._inherited(owner)) is not self:
            return found.__get__(holder, owner) if hasattr(found, "__get__") else found
        raise AttributeError(f"{owner.__name__!r} object has no attribute {self._name!r}")

    def __set__(self, holder: Any, value: Any) -> None:
        if (found := self._inherited(type(holder))) is not self and hasattr(found, "__set__"):
            found.__set__(holder, value)
        else:
            vars(holder)[self._name] = value

    def __delete__(self, holder: Any) -> None:
        vars(holder).pop(self._name, None)

    def _inherited(self, owner: type) -> Any:
        """What a later base class has under the name, or else this descriptor."""
        found = (vars(base).get(self._name, self) for base in owner.__mro__)
        return next((each for each in found if not isinstance(each, _Attribute)), self)


class _Parameter(_Attribute):
    """A parameter of an environment's problem, if the problem has one so named."""

    def __get__(self, env: HasProblem | None, owner: type) -> Any:
        problem = None if env is None else env._first_problem()
        if problem is not None and has_parameter(problem, self._name):
            return read_parameter(problem, self._name)
        return super().__get__(env, owner)

    def __set__(self, env: HasProblem, value: Any) -> None:
        problem = env._first_problem()
        if problem is not None and has_parameter(problem, self._name):
            return env._assign(self._name, value)
        if problem is not None:
            warn_unused(problem, self._name)
        return super().__set__(env, value)


class _PassedDown(_Attribute):
    """A parameter, as seen through a wrapper that holds what it wraps under the name ``inner``."""

    def __init__(self, name: str, inner: str) -> None:
        super().__init__(name)
        self._inner = inner

    def __get__(self, wrapper: Any, owner: type) -> Any:
        problem = None if wrapper is None else self._problem_below(wrapper)
        if problem is not None and has_parameter(problem, self._name):
            return getattr(vars(wrapper)[self._inner], self._name)
        return super().__get__(wrapper, owner)

    def __set__(self, wrapper: Any, value: Any) -> None:
        if self._problem_below(wrapper) is not None:
            caller = sys._getframe(1)
            by_itself = caller.f_locals.get("self") is wrapper
            if not by_itself or caller.f_code.co_name == "set_wrapper_attr":
                setattr(vars(wrapper)[self._inner], self._name, value)
                if has_parameter(wrapper.unwrapped.problem, self._name):
                    return
        super().__set__(wrapper, value)

    def _problem_below(self, wrapper: Any) -> Problem | None:
        """The problem that it wraps; None if there is none, or if the name is the wrapper's own."""
        core = getattr(vars(wrapper).get(self._inner), "unwrapped", None)
        own = self._name in vars(wrapper) or self._inherited(type(wrapper)) is not self
        return core.problem if isinstance(core, HasProblem) and not own else None


def pass_parameters_down(wrapper_class: type, inner: str) -> None:
    """Let parameters be read and assigned through a library's wrappers.

    stable-baselines3's ``set_attr`` assigns to the outermost wrapper, where a value would lie
    unused, and an environment cannot see its wrappers. So their base class is given descriptors.
    Round any other environment, and for what a wrapper assigns to itself, nothing changes.
    """
    for name in PARAMETERS:
        if not hasattr(wrapper_class, name):
            setattr(wrapper_class, name, _PassedDown(name, inner))


for _name in PARAMETERS:
    setattr(HasProblem, _name, _Parameter(_name))
pass_parameters_down(gym.Wrapper, "env")
pass_parameters_down(gym.vector.VectorWrapper, "env")
