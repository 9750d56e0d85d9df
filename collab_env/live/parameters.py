"""The parameters of a problem, as attributes of its environment."""

import inspect
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from collab_env.model.catalogue import ARGUMENTS
from collab_env.model.problem import Problem, check_system

PARAMETERS = (*ARGUMENTS, "system", "problem")

# While scoring runs a copy of an environment, a wrapper may still read the original's ``counts``.
# This then holds a function from an environment to the counts to report. Other threads see None.
REPORTED_COUNTS: ContextVar[Callable[[Any], Any] | None] = ContextVar("counts", default=None)


def has_parameter(problem: Problem, name: str) -> bool:
    """Whether assigning ``name`` changes this kind of problem."""
    return name in (*problem.ARGUMENTS, "problem") or (name == "system" and hasattr(problem, name))


def read_parameter(problem: Problem, name: str) -> Any:
    """The current value of a parameter, for which ``has_parameter`` must be true."""
    if name == "problem":
        return problem
    return getattr(problem, name) if hasattr(problem, name) else problem.arguments()[name]


def with_parameter(problem: Problem, name: str, value: Any) -> Problem:
    """A problem with one parameter changed. Refuses a change to the observation space."""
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
            f"cannot set {name} to {value!r} on a live environment: another c1, queue or room, "
            "or jobs with other features, would change its observation space; "
            "make a new environment"
        )
    return changed


def warn_unused(problem: Problem, name: str) -> None:
    """Warn if the name is another problem's parameter, or ``scenario``: it changes nothing here."""
    if name in (*PARAMETERS, "scenario"):
        warnings.warn(
            f"assigning {name} does not change a {problem.env_id}; its parameters are "
            f"{', '.join(each for each in PARAMETERS if has_parameter(problem, each))}",
            stacklevel=3,
        )


class HasProblem:
    """An environment with an attribute for each parameter of its problem.

    An assignment is checked at once and applies from the next reset. So ``problem`` is what the
    next episode will have, and what ``evaluate`` scores.
    """

    problem: Problem
    system: Any
    queue: int

    @property
    def problems(self) -> set[Problem]:
        """The distinct problems among its copies: one, unless a vector's were set separately."""
        raise NotImplementedError

    def _first_problem(self) -> Problem | None:
        """The problem of the first copy; None while ``__init__`` has yet to set one."""
        raise NotImplementedError

    def _assign(self, name: str, value: Any) -> None:
        """Set a parameter in every copy."""
        raise NotImplementedError

    def _apply_to_outermost(self, function: Callable[[Any], Any]) -> Any:
        """``wrappers.APPLY`` for an environment with no wrapper, which is itself the outermost."""
        return function(self)


class Attribute:
    """A descriptor on the class ``host`` that behaves like an ordinary attribute.

    A descriptor with ``__set__`` would hide the instance's own value, and whatever a later base
    class has under the same name. This one looks those up as Python would have, so a subclass of it
    can handle our parameters and leave every other use of the name as it was.
    """

    def __init__(self, host: type, name: str) -> None:
        self._host, self._name = host, name

    def __get__(self, holder: Any, owner: type) -> Any:
        earlier, later = self._others(owner)
        # The instance's own value is skipped in two cases: a later base has a data descriptor, or
        # an earlier class defines the name, so that we can only have been reached through super().
        passed_over = earlier or (later and inspect.isdatadescriptor(later[0]))
        if holder is not None and self._name in vars(holder) and not passed_over:
            return vars(holder)[self._name]
        if later:
            return getattr(super(self._host, owner if holder is None else holder), self._name)
        raise self._missing(owner, "type object {!r}" if holder is None else "{!r} object")

    def __set__(self, holder: Any, value: Any) -> None:
        _, later = self._others(type(holder))
        if later and hasattr(later[0], "__set__"):
            later[0].__set__(holder, value)
        else:
            vars(holder)[self._name] = value

    def __delete__(self, holder: Any) -> None:
        _, later = self._others(type(holder))
        if later and hasattr(later[0], "__delete__"):
            later[0].__delete__(holder)
        elif vars(holder).pop(self._name, self) is self:
            raise self._missing(type(holder), "{!r} object")

    def _others(self, owner: type) -> tuple[list[Any], list[Any]]:
        """Other definitions of the name in the MRO of ``owner``: before the host, and after it."""
        found = [vars(each)[self._name] for each in owner.__mro__ if self._name in vars(each)]
        place = next(n for n, each in enumerate(found) if each is self)
        return found[:place], found[place + 1 :]

    def _missing(self, owner: type, subject: str) -> AttributeError:
        return AttributeError(f"{subject.format(owner.__name__)} has no attribute {self._name!r}")


class _Parameter(Attribute):
    """Reads and sets a parameter of the environment's problem, if its problem has that one."""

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


for _name in PARAMETERS:
    setattr(HasProblem, _name, _Parameter(HasProblem, _name))
