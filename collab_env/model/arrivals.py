"""Our extension of the paper's system: jobs keep arriving, to a waiting room of fixed size."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from collab_env.checks import positive_number, whole_number
from collab_env.model.dynamics import EMPTY_START, RANDOM_START, Params, make_params
from collab_env.model.events import ARRIVALS
from collab_env.model.limits import MAX_UNIT
from collab_env.model.problem import (
    MAX_QUEUE,
    SYSTEM_ARGUMENTS,
    Episode,
    Problem,
    Sizes,
    busy_decisions,
    check_options,
    check_start,
    check_system,
)
from collab_env.model.scenarios import SCENARIOS
from collab_env.model.system import System

DEFAULT_ROOM = 200
DEFAULT_RATES = {
    "default": 2.5,
    "blocking": 20.0,
    "slow-specialist": 8.0,
    "costly-specialist": 20.0,
    "ample-specialists": 20.0,
    "never-collaborate": 20.0,
    "heuristic-trap": 22.0,
    "large": 12.0,
    "surge": 50.0,
}


@dataclass(frozen=True)
class ArrivalsProblem(Problem):
    """A system, the rate of its Poisson arrivals, the most jobs that can queue, and a clock."""

    name = "arrivals"
    env_id = "CollabArrivals-v0"
    IMPLIED_BY = ("arrival_rate", "room")
    ARGUMENTS = (*SYSTEM_ARGUMENTS, *IMPLIED_BY, "clock")
    SCENARIOS = tuple(SCENARIOS)
    events = ARRIVALS
    continuing = True
    TIME_LIMIT = 10_000

    system: System
    arrival_rate: float
    room: int = DEFAULT_ROOM
    clock: str = "uniformised"

    def __post_init__(self) -> None:
        check_system(self.system)
        self._settle(
            arrival_rate=positive_number("arrival_rate", self.arrival_rate),
            room=whole_number("room", self.room, 1, MAX_QUEUE),
        )
        if not 1 / MAX_UNIT <= self.arrival_rate <= MAX_UNIT:
            raise ValueError(
                f"arrival_rate must be from {1 / MAX_UNIT:g} to {MAX_UNIT:g}, "
                f"got {self.arrival_rate!r}"
            )

    @classmethod
    def defaults(cls, scenario: str) -> dict[str, Any]:
        return cls(SCENARIOS[scenario].system, DEFAULT_RATES[scenario]).arguments()

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.system.c1, self.system.c2, self.room)

    @cached_property
    def params(self) -> Params:
        """The system, as the transition rule reads it."""
        return make_params(self.system, self.clock, arrival_rate=self.arrival_rate, room=self.room)

    def decisions(self) -> np.ndarray:
        """The ``(room, c1)`` table, then the decisions with idle servers by ``k + l`` and ``l``."""
        busy, ell = np.tril_indices(self.system.c1 - 1)
        idle = np.stack([np.zeros_like(ell), busy - ell, ell], axis=1).astype(np.float32)
        return np.concatenate([busy_decisions(self.system.c1, self.room), idle])

    def locate(self, observations: np.ndarray) -> np.ndarray:
        """The row of ``decisions()`` that holds each observation."""
        i, k, ell = np.moveaxis(np.asarray(observations).astype(np.int64), -1, 0)
        c1, busy = self.system.c1, k + ell
        return ell + np.where(busy == c1 - 1, i * c1, self.room * c1 + busy * (busy + 1) // 2)

    def episode(self, options: Mapping[str, Any] | None) -> Episode:
        """Empty, unless a queue or a start is given: then every server is busy."""
        check_options(options, "queue", "start")
        queue, start = (options or {}).get("queue"), (options or {}).get("start")
        queue = 0 if queue is None else whole_number("queue", queue, 0, self.room)
        start = check_start(start, self.system.c1)
        if start is None:
            start = RANDOM_START if queue else EMPTY_START
        return Episode(((self.params, self.params),), queue, start)

    def example_systems(self) -> tuple[System, ...]:
        return (self.system,)
