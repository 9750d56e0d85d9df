"""Our reading of the paper's second stage: a server screens a job, sees its features, then decides.

In state ``(i, k, ell)``, ``i`` counts every job not yet decided on. Each server at neither station
screens one of them, so ``min(i, c1 - k - ell)`` are being screened.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from collab_env.checks import positive_number
from collab_env.model.clearing import BacklogProblem
from collab_env.model.dynamics import Params, make_params
from collab_env.model.events import TRIAGE
from collab_env.model.limits import MAX_TABLE, MAX_UNIT
from collab_env.model.population import Population, make_population
from collab_env.model.problem import SYSTEM_ARGUMENTS, Episode
from collab_env.model.scenarios import SCENARIOS
from collab_env.model.system import System

_BOUNDS = np.array([0, *(f"1e{power}" for power in range(-30, 31))], np.float32)
_CLINIC = System(4, 1, 1, 0.7, 0.2, 0.2, 0.2)
_ACUITY = {"acuity": [1, 2, 3], "risk": [0.03, 0.2, 0.7], "share": [0.55, 0.3, 0.15]}
_SCENARIOS: dict[str, tuple[Any, ...]] = {
    # system, queue, mu0, mistake_cost, population
    "default": (_CLINIC, 30, 4, 10, 0),
    "two-stage": (*SCENARIOS["default"], 4, 0, {"risk": [0]}),
    "acuity": (_CLINIC, 30, 4, 10, _ACUITY),
}


@dataclass(frozen=True)
class TriageProblem(BacklogProblem):
    """A clearing problem in which jobs differ, and are screened before each decision.

    Attributes:
        mu0: The rate at which a server screens a job.
        mistake_cost: The cost of a mistake, which working alone makes with the job's risk.
        population: The kinds of job. Anything that ``make_population`` takes may be given.
    """

    name = "triage"
    env_id = "CollabTriage-v0"
    IMPLIED_BY = ("mu0", "mistake_cost", "population")
    ARGUMENTS = (*SYSTEM_ARGUMENTS, "queue", *IMPLIED_BY, "start", "clock")
    SCENARIOS = tuple(_SCENARIOS)
    events = TRIAGE

    system: System
    queue: int
    mu0: float
    mistake_cost: float
    population: Population
    start: int | None = None
    clock: str = "uniformised"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle(
            mu0=positive_number("mu0", self.mu0),
            mistake_cost=positive_number("mistake_cost", self.mistake_cost, or_zero=True),
            population=make_population(self.population),
        )
        for name, low in (("mu0", 1 / MAX_UNIT), ("mistake_cost", 0)):
            if not low <= (value := getattr(self, name)) <= MAX_UNIT:
                raise ValueError(f"{name} must be from {low:g} to {MAX_UNIT:g}, got {value!r}")

    @classmethod
    def defaults(cls, scenario: str) -> dict[str, Any]:
        return cls(*_SCENARIOS[scenario]).arguments()

    def arguments(self) -> dict[str, Any]:
        return self._fields() | {"population": self.population.argument()}

    @property
    def columns(self) -> tuple[str, ...]:
        return (*super().columns, *self.population.names)

    @cached_property
    def params(self) -> Params:
        """The system, as the transition rule reads it."""
        return make_params(self.system, self.clock, mu0=self.mu0, mistake_cost=self.mistake_cost)

    def observation_space(self) -> "Box[np.float32]":
        """A feature's bounds are 0 or a power of ten, so that like populations share a space."""
        counts, features = super().observation_space(), self.population.features
        extremes = np.abs([features.min(axis=0, initial=0), features.max(axis=0, initial=0)])
        below, high = _BOUNDS[np.searchsorted(_BOUNDS, extremes)]
        low = 0 - below
        high[low == high] = 1
        return Box(np.append(counts.low, low), np.append(counts.high, high), dtype=np.float32)

    @property
    def table_shape(self) -> tuple[int, int, int]:
        """The decisions, by ``i``, pair ``(k, l)`` and job."""
        c1 = self.system.c1
        return self.queue, c1 * (c1 + 1) // 2, len(self.population)

    def pairs(self) -> np.ndarray:
        """Each ``(k, l)`` with ``k + l < c1``, by ``k`` and then ``l``."""
        k, busy = np.triu_indices(self.system.c1)
        return np.stack([k, busy - k], axis=1)

    def decisions(self, first: int = 0, stop: int | None = None) -> np.ndarray:
        """The decisions by ``i``, then ``pairs()``, then job; or rows ``first`` to ``stop``."""
        queue, pairs, jobs = self.table_shape
        rows, width = range(queue * pairs * jobs)[first:stop], len(self.columns)
        if len(rows) * width > MAX_TABLE:
            raise ValueError(
                f"{len(rows):,} decisions of {width} numbers each are past the limit of "
                f"{MAX_TABLE:,} numbers in one table; lower queue or c1, or use fewer jobs"
            )
        state, job = np.divmod(np.arange(rows.start, rows.stop), jobs)
        i, pair = np.divmod(state, pairs)
        table = np.empty((len(rows), width), np.float32)
        table[:, 0], table[:, 1:3] = i, self.pairs()[pair]
        table[:, 3:] = self.population.features.take(job, axis=0)
        return table

    def job_at(self, observation: Any) -> int:
        return int(self.population.locate(np.asarray(observation)[None, 3:])[0])

    def episode(self, options: Mapping[str, Any] | None) -> Episode:
        return super().episode(options)._replace(population=self.population)
