"""The arguments that every environment takes, checked and resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from collab_env.checks import one_of, suggestion, whole_number
from collab_env.model.dynamics import CLOCKS
from collab_env.model.scenarios import SCENARIOS
from collab_env.model.system import System

MAX_QUEUE = 10**7  # below 2**24, so a float32 observation holds every count exactly
SYSTEM_ARGUMENTS = tuple(field.name for field in fields(System))
ARGUMENTS = (*SYSTEM_ARGUMENTS, "queue", "start", "clock")
RANDOM_START = -1


@dataclass(frozen=True)
class Problem:
    """A system, its backlog, the jobs at station 2 at the start (None: uniform), and a clock."""

    system: System
    queue: int
    start: int | None = None
    clock: str = "uniformised"

    def __post_init__(self) -> None:
        if not isinstance(self.system, System):
            raise ValueError(f"system must be a collab_env.System, got {self.system!r}")
        object.__setattr__(self, "queue", whole_number("queue", self.queue, 1, MAX_QUEUE))
        if self.start is not None:
            object.__setattr__(self, "start", whole_number("start", self.start, 0, self.system.c1))
        clock = "uniformised" if self.clock == "uniformized" else self.clock
        object.__setattr__(self, "clock", one_of("clock", clock, CLOCKS))

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that make this problem again."""
        return {**vars(self.system), "queue": self.queue, "start": self.start, "clock": self.clock}

    def observation_space(self) -> "Box[np.float32]":  # older Gymnasiums cannot subscript Box
        """Bounds on ``[i, k, l]``. They include the start state, so low never equals high."""
        high = np.array([self.queue, self.system.c1, self.system.c1], dtype=np.float32)
        return Box(np.zeros(3, dtype=np.float32), high, dtype=np.float32)

    def episode(self, options: Mapping[str, Any] | None) -> tuple[int, int]:
        """The queue and start of one episode, given the options of ``reset``."""
        queue, start = self.queue, self.start
        if options:
            for key in options:
                one_of("reset option", key, ("queue", "start"))
            if options.get("queue") is not None:
                queue = whole_number("queue", options["queue"], 1, queue)
            start = options.get("start", start)
            if start is not None:
                start = whole_number("start", start, 0, self.system.c1)
        return queue, RANDOM_START if start is None else start


def make_problem(scenario: str = "default", **overrides: Any) -> Problem:
    """Start from a named scenario and replace each argument that is given and not None."""
    for name, value in overrides.items():
        if name not in ARGUMENTS:
            raise ValueError(
                f"unknown argument {name}={value!r}{suggestion(name, ARGUMENTS)}; "
                f"the arguments are scenario, {', '.join(ARGUMENTS)} and render_mode"
            )
    system, queue = SCENARIOS[one_of("scenario", scenario, SCENARIOS)]
    given = {name: value for name, value in overrides.items() if value is not None}
    changes = {name: given.pop(name) for name in SYSTEM_ARGUMENTS if name in given}
    return Problem(replace(system, **changes), **{"queue": queue, **given})


class PosesProblem:
    """Gives an environment read-only ``system`` and ``queue`` attributes."""

    problem: Problem

    @property
    def system(self) -> System:
        """The servers, rates and costs."""
        return self.problem.system

    @property
    def queue(self) -> int:
        """The backlog at the start of an episode."""
        return self.problem.queue
