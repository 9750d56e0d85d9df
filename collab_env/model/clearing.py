"""The paper's problem: clear a backlog at the least expected cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from collab_env.checks import whole_number
from collab_env.model.dynamics import Params, make_params
from collab_env.model.events import CLEARING
from collab_env.model.problem import (
    MAX_QUEUE,
    SYSTEM_ARGUMENTS,
    Episode,
    Problem,
    Sizes,
    backlog,
    busy_decisions,
    check_options,
    check_start,
    check_system,
)
from collab_env.model.scenarios import SCENARIOS
from collab_env.model.system import System


class BacklogProblem(Problem):
    """One system, whose episodes clear a backlog of ``queue`` jobs.

    Attributes:
        start: The jobs at station 2 at the start, or None for a uniform draw.
    """

    system: System
    queue: int
    start: int | None

    def __post_init__(self) -> None:
        c1 = check_system(self.system).c1
        queue = whole_number("queue", self.queue, 1, MAX_QUEUE)
        self._settle(queue=queue, start=check_start(self.start, c1))

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.system.c1, self.system.c2, self.queue)

    @cached_property
    def params(self) -> Params:
        """The system, as the transition rule reads it."""
        return make_params(self.system, self.clock)

    def episode(self, options: Mapping[str, Any] | None) -> Episode:
        check_options(options, "queue", "start")
        queue, start = backlog(options, self.queue, self.start, self.system.c1)
        return Episode(((self.params, self.params),), queue, start)

    def example_systems(self) -> tuple[System, ...]:
        return (self.system,)


@dataclass(frozen=True)
class ClearingProblem(BacklogProblem):
    """A backlog of jobs that are all alike."""

    name = "clearing"
    env_id = "CollabClearing-v0"
    ARGUMENTS = (*SYSTEM_ARGUMENTS, "queue", "start", "clock")
    SCENARIOS = tuple(SCENARIOS)
    events = CLEARING

    system: System
    queue: int
    start: int | None = None
    clock: str = "uniformised"

    @classmethod
    def defaults(cls, scenario: str) -> dict[str, Any]:
        return cls(*SCENARIOS[scenario]).arguments()

    def decisions(self) -> np.ndarray:
        return busy_decisions(self.system.c1, self.queue)
