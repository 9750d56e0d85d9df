"""A system with arrivals as a planner may describe it to ``solve``, which no environment takes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from collab_env.checks import positive_number
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.limits import MAX_RATIO
from collab_env.model.problem import SYSTEM_ARGUMENTS
from collab_env.model.system import System

ABANDONMENT = ("patience", "abandon_cost")


@dataclass(frozen=True)
class DeskSystem(System):
    """A system that may have no specialist, so that ``l`` is always 0, and whose jobs may give up.

    Attributes:
        patience: The mean of an exponential time after which a queueing job leaves, if any does.
        abandon_cost: What one such job costs.
    """

    _FEWEST_SPECIALISTS = 0

    patience: float | None = None
    abandon_cost: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.patience is not None:
            patience = positive_number("patience", self.patience)
            cost = positive_number("abandon_cost", self.abandon_cost, or_zero=True)
            vars(self).update(patience=patience, abandon_cost=cost)
            if max(patience * self.mu1, max(1 / self.mu1, cost / self.h1) / patience) > MAX_RATIO:
                raise ValueError(
                    f"patience·mu1 must be within {MAX_RATIO:g} of 1 either way, and "
                    "abandon_cost/patience at most that times h1"
                )


@dataclass(frozen=True)
class Desk(ArrivalsProblem):
    """Arrivals to a ``DeskSystem``."""

    ARGUMENTS = (*ArrivalsProblem.ARGUMENTS, *ABANDONMENT)

    system: DeskSystem

    def arguments(self) -> dict[str, Any]:
        left_out = () if self.system.patience else ABANDONMENT
        return {name: value for name, value in self._fields().items() if name not in left_out}

    def decisions(self) -> np.ndarray:
        """With no specialist there is only ``l = 0``, for each number of other jobs."""
        if self.system.c2:
            return super().decisions()
        others = np.arange(self.system.c1 - 1 + self.room, dtype=np.float32)
        k = np.minimum(others, self.system.c1 - 1)
        return np.stack([others - k, k, np.zeros_like(k)], axis=1)

    @classmethod
    def _build(cls, arguments: dict[str, Any]) -> Self:
        system = DeskSystem(*map(arguments.pop, (*SYSTEM_ARGUMENTS, *ABANDONMENT)))
        return cls(system, **arguments)


def as_desk(system: System, *arguments: Any) -> Desk:
    """The desk of any system, given the other fields of an ``ArrivalsProblem``."""
    return Desk(DeskSystem(**vars(system)), *arguments)
