"""A system with arrivals as a planner may describe it to ``solve``, which no environment takes.

It may have no specialist, and its jobs may give up waiting.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from collab_env.checks import positive_number
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.limits import MAX_RATIO
from collab_env.model.problem import SYSTEM_ARGUMENTS
from collab_env.model.system import System


class Abandonment(NamedTuple):
    """A queueing job leaves after an exponential time of mean ``patience``, at ``abandon_cost``."""

    patience: float
    abandon_cost: float


class DeskSystem(System):
    """A system that may have ``c2 = 0``. Nobody can then collaborate, so ``l`` is always 0."""

    _FEWEST_SPECIALISTS = 0


@dataclass(frozen=True)
class Desk(ArrivalsProblem):
    """The fields of ``Abandonment`` are both given, or else both None."""

    ARGUMENTS = (*ArrivalsProblem.ARGUMENTS, *Abandonment._fields)

    patience: float | None = None
    abandon_cost: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.patience is None:
            return
        patience = positive_number("patience", self.patience)
        cost = positive_number("abandon_cost", self.abandon_cost, or_zero=True)
        self._settle(patience=patience, abandon_cost=cost)
        for name, value, low in (
            ("patience·mu1", patience * self.system.mu1, 1 / MAX_RATIO),
            ("abandon_cost·mu1/h1", cost * self.system.mu1 / self.system.h1, 0),
        ):
            if not low <= value <= MAX_RATIO:
                raise ValueError(f"{name} must be from {low:g} to {MAX_RATIO:g}, got {value:g}")

    @classmethod
    def of(cls, problem: ArrivalsProblem) -> Self:
        """The same problem, as a desk."""
        return cls._build(problem._fields())

    @property
    def abandonment(self) -> Abandonment | None:
        """None if every job waits for as long as it takes."""
        return Abandonment(self.patience, self.abandon_cost or 0.0) if self.patience else None

    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in super().arguments().items() if value is not None}

    def decisions(self) -> np.ndarray:
        """With no specialist there is only ``l = 0``, for each number of other jobs."""
        if self.system.c2:
            return super().decisions()
        others = np.arange(self.system.c1 - 1 + self.room, dtype=np.float32)
        k = np.minimum(others, self.system.c1 - 1)
        return np.stack([others - k, k, np.zeros_like(k)], axis=1)

    @classmethod
    def _build(cls, arguments: dict[str, Any]) -> Self:
        return cls(DeskSystem(*map(arguments.pop, SYSTEM_ARGUMENTS)), **arguments)
