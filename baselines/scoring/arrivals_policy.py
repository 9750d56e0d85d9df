"""The optimal policy with arrivals, in a form that can act in an environment."""

from typing import Any

import numpy as np

from collab_env.baselines.exact.arrivals.optimum import solve_arrivals
from collab_env.model.arrivals import DEFAULT_ROOM, ArrivalsProblem
from collab_env.model.system import System


class ArrivalsOptimum:
    """Acts on raw counts from ``CollabArrivals-v0``, with stable-baselines3's ``predict``."""

    name = "optimal"

    def __init__(
        self,
        system: System,
        arrival_rate: float,
        room: int | None = None,
        ties: str = "collaborate",
    ) -> None:
        problem = ArrivalsProblem(system, arrival_rate, DEFAULT_ROOM if room is None else room)
        optimum = solve_arrivals(system, problem.arrival_rate, problem.room)
        optimum.warn_of_overload()
        self.system, self._problem, self._ties = system, problem, ties
        self._decisions, self._actions = optimum.decisions, optimum.collaborates(ties)

    def __repr__(self) -> str:
        arrivals = f"arrival_rate={self._problem.arrival_rate}, room={self._problem.room}"
        return f"make_policy('optimal', {self.system}, ties={self._ties!r}, {arrivals})"

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Return the action for an observation ``[i, k, l]``, or an array for a batch, and None."""
        counts = np.asarray(observation, dtype=np.float64)
        if counts.shape[-1:] == (3,) and np.all(np.abs(counts) <= len(self._actions)):
            places = np.clip(self._problem.locate(counts), 0, len(self._actions) - 1)
            if np.array_equal(self._decisions[places], counts):
                return np.asarray(self._actions[places], dtype=np.int64), None
        raise ValueError(
            f"observation must be raw counts [i, k, l] at a decision of a system with "
            f"c1={self.system.c1} and room={self._problem.room}, got {observation!r}"
        )
