"""Declaring a learner's settings, each with its limits, and checking changes to them.

Settings are a frozen dataclass with a field ``steps``. A field made by ``count``, ``share``,
``amount`` or ``choice`` carries its own check; of the others, only bools are checked.
"""

from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from dataclasses import field, fields, replace
from functools import partial
from typing import Any, NamedTuple

from collab_env.checks import one_of, positive_number, whole_number

MAX_STEPS = 10**12
MAX_COUNT = 10**5

Check = Callable[[str, Any], Any]


class ProblemOutline(NamedTuple):
    """All that default hyperparameters may depend on. It holds no rate, cost or risk.

    Attributes:
        env: The kind of problem.
        continuing: Whether episodes never terminate.
        one_system: Whether every episode has the same rates and costs.
        features: How many columns of an observation follow the three counts.
    """

    env: str
    c1: int
    c2: int
    queue: int
    continuing: bool
    one_system: bool
    features: int


def count(default: int | list[int], low: int = 1, high: int = MAX_COUNT) -> Any:
    """Declare a setting that is a whole number from ``low`` to ``high``, or a list of them.

    >>> net_arch = count([64, 64], high=4096)
    """
    check = partial(whole_number, low=low, high=high)
    return _setting(
        default, partial(_list_of, check) if isinstance(default, list | tuple) else check
    )


def share(default: float, or_zero: bool = False) -> Any:
    """Declare a setting that is at most 1 and above 0, or with ``or_zero`` at least 0.

    >>> dropout = share(0.1, or_zero=True)
    """
    return _setting(default, partial(_share, or_zero=or_zero))


def amount(default: float, or_zero: bool = False) -> Any:
    """Declare a setting that is a finite number above 0, or with ``or_zero`` at least 0.

    >>> learning_rate = amount(3e-4)
    """
    return _setting(default, partial(positive_number, or_zero=or_zero))


def choice(default: str, options: Collection[str]) -> Any:
    """Declare a setting that is one of some words.

    >>> loss = choice("squared", ("squared", "huber"))
    """
    return _setting(default, partial(one_of, choices=options))


def discount(outline: ProblemOutline) -> float:
    """The gamma of a learner that maximises a return, which must be finite."""
    return 0.9 if outline.continuing else 1.0


def check_steps(steps: Any) -> int:
    """Return a budget as an int."""
    return whole_number("steps", steps, 1, MAX_STEPS)


def override(settings: Any, changes: Mapping[str, Any]) -> Any:
    """Return a dataclass of settings with some changed. A wrong name or value is refused.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass
        ... class Settings:
        ...     gamma: float = share(0.9)
        >>> override(Settings(), {"gamma": 0.5})
        Settings(gamma=0.5)
    """
    declared = {each.name: each.metadata.get("check") for each in fields(settings)}
    checked = dict(changes)
    for name, value in changes.items():
        if check := declared[one_of("setting", name, declared)]:
            checked[name] = check(name, value)
        elif name == "steps":
            checked[name] = check_steps(value)
        elif isinstance(vars(settings)[name], bool) and not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false, got {value!r}")
    return replace(settings, **checked)


def _setting(default: Any, check: Check) -> Any:
    if isinstance(default, list | dict):  # which a dataclass takes only from a factory
        return field(default_factory=partial(deepcopy, default), metadata={"check": check})
    return field(default=default, metadata={"check": check})


def _list_of(check: Check, name: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"{name} must be a list, as in [64, 64], got {value!r}")
    return [check(f"each of {name}", each) for each in value]


def _share(name: str, value: Any, or_zero: bool) -> float:
    number = positive_number(name, value, or_zero=or_zero)
    if number > 1:
        raise ValueError(f"{name} must be at most 1, got {value!r}")
    return number
