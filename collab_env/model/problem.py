"""The one notion of a problem, against which environments, scoring and training are written."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Self

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from collab_env.checks import one_of, suggestion, whole_number
from collab_env.model.dynamics import CLOCKS, RANDOM_START, Params
from collab_env.model.events import Event
from collab_env.model.population import Population
from collab_env.model.system import System

MAX_QUEUE = 10**7  # below 2**24, so a float32 observation holds every count exactly
SYSTEM_ARGUMENTS = tuple(field.name for field in fields(System))
_TRIED_BY_TORCHRL = ("frameskip", "from_pixels")


class KeywordError(ValueError, TypeError):
    """TorchRL passes this argument unasked, and drops it after a ``TypeError`` that says so."""


class Sizes(NamedTuple):
    """All that a learner is told. ``queue`` is the longest that the queue can be."""

    c1: int
    c2: int
    queue: int


class Episode(NamedTuple):
    """How an episode begins. Its system is drawn from between one of the pairs in ``draws``."""

    draws: tuple[tuple[Params, Params], ...]
    queue: int
    start: int
    population: Population | None = None  # None where jobs are all alike


class Problem(ABC):
    """Checked arguments. Each kind is a frozen dataclass, listed in ``catalogue``."""

    name: ClassVar[str]
    env_id: ClassVar[str]
    ARGUMENTS: ClassVar[tuple[str, ...]]
    IMPLIED_BY: ClassVar[tuple[str, ...]] = ()  # arguments that choose it when no env is named
    SCENARIOS: ClassVar[tuple[str, ...]]
    events: ClassVar[tuple[Event, ...]]  # which state follows which
    continuing: ClassVar[bool] = False  # whether it never ends, and is scored by its long-run mean
    one_system: ClassVar[bool] = True  # whether every episode has the same rates and costs
    TIME_LIMIT: ClassVar[int | None] = None  # the steps after which an episode is truncated

    clock: str

    @classmethod
    @abstractmethod
    def defaults(cls, scenario: str) -> dict[str, Any]:
        """Every argument, as a named scenario has it."""

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that make this problem again, as JSON would hold them."""
        return self._fields()

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of each entry of an observation."""
        return "i", "k", "l"

    @property
    @abstractmethod
    def sizes(self) -> Sizes:
        """The most servers of each kind, and the longest queue, in any episode."""

    @abstractmethod
    def decisions(self) -> np.ndarray:
        """Every observation at which scoring queries a policy, one to a row."""

    @abstractmethod
    def episode(self, options: Mapping[str, Any] | None) -> Episode:
        """How an episode begins, given the options of ``reset``."""

    @abstractmethod
    def example_systems(self) -> tuple[System, ...]:
        """Systems that span those that an episode can have."""

    def other_tests(self) -> dict[str, "Problem"]:
        """Further problems on which a finished run is scored."""
        return {}

    def params_at(self, observation: np.ndarray) -> Params:
        """The parameters of an episode in which this is observed."""
        return self.episode(None).draws[0][0]

    def job_at(self, observation: Any) -> int:
        """The index in the population of the job that is observed; 0 where jobs are all alike."""
        return 0

    def observation_space(self) -> "Box[np.float32]":  # older Gymnasiums cannot subscript Box
        """Bounds on ``[i, k, l]``. They include the start state, so low never equals high."""
        c1, _, queue = self.sizes
        high = np.array([queue, c1, c1], dtype=np.float32)
        return Box(np.zeros(3, dtype=np.float32), high, dtype=np.float32)

    @classmethod
    def make(cls, scenario: str = "default", **overrides: Any) -> Self:
        """Start from a named scenario and replace each argument that is given and not None."""
        cls._check_names(overrides)
        given = {name: value for name, value in overrides.items() if value is not None}
        return cls._build(cls.defaults(one_of("scenario", scenario, cls.SCENARIOS)) | given)

    def changed(self, **changes: Any) -> Self:
        """The same problem with some arguments replaced."""
        self._check_names(changes)
        return self._build(self._fields() | changes)

    def make_env(self, **options: Any) -> gym.Env:
        """A single environment, as ``gym.make`` gives it."""
        return gym.make(self.env_id, **self.arguments(), **options)

    def make_vec(self, size: int, **options: Any) -> gym.vector.VectorEnv:
        """A vector environment, as ``gym.make_vec`` gives it."""
        return gym.make_vec(self.env_id, size, **self.arguments(), **options)

    def _fields(self) -> dict[str, Any]:
        """Each argument, in its checked form."""
        held = vars(self) | (vars(vars(self)["system"]) if self.one_system else {})
        return {name: held[name] for name in self.ARGUMENTS}

    @classmethod
    def _build(cls, arguments: dict[str, Any]) -> Self:
        if cls.one_system:
            arguments["system"] = System(*map(arguments.pop, SYSTEM_ARGUMENTS))
        return cls(**arguments)

    @classmethod
    def _check_names(cls, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            if name not in cls.ARGUMENTS:
                message = (
                    f"unknown argument {name}={value!r:.80}{suggestion(name, cls.ARGUMENTS)}; "
                    f"the arguments of {cls.env_id} are scenario, {', '.join(cls.ARGUMENTS)} "
                    "and render_mode"
                )
                if name in _TRIED_BY_TORCHRL:
                    raise KeywordError(f"unexpected keyword argument {name!r}: {message}")
                raise ValueError(message)

    def _settle(self, **checked: Any) -> None:
        """Keep the checked form of each field, and check the clock."""
        clock = "uniformised" if self.clock == "uniformized" else self.clock
        vars(self).update(checked, clock=one_of("clock", clock, CLOCKS))


def check_system(system: object) -> System:
    """Refuse anything but a ``System``."""
    if not isinstance(system, System):
        raise ValueError(f"system must be a collab_env.System, got {system!r}")
    return system


def check_start(start: object, c1: int) -> int | None:
    """The jobs at station 2 at the start, or None for a uniform draw."""
    return None if start is None else whole_number("start", start, 0, c1)


def backlog(
    options: Mapping[str, Any] | None, queue: int, start: int | None, c1: int
) -> tuple[int, int]:
    """The queue and start of an episode that clears a backlog, after the options of ``reset``."""
    if options:
        if options.get("queue") is not None:
            queue = whole_number("queue", options["queue"], 1, queue)
        start = options.get("start", start)
    start = check_start(start, c1)
    return queue, RANDOM_START if start is None else start


def check_options(options: Mapping[str, Any] | None, *names: str) -> None:
    """Refuse an option of ``reset`` that is not among ``names``."""
    for key in options or ():
        one_of("reset option", key, names)


def busy_decisions(c1: int, queue: int, first: int = 0) -> np.ndarray:
    """The decisions ``[i, k, l]`` at which no other server is free, from ``i = first`` on."""
    table = np.empty((queue - first, c1, 3), np.float32)
    table[..., 0] = np.arange(first, queue)[:, None]
    table[..., 2] = np.arange(c1)
    table[..., 1] = c1 - 1 - table[..., 2]
    return table.reshape(-1, 3)
