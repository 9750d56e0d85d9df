"""Arrivals: learnt as clearing is, but for the long-run mean."""

from typing import Any

import numpy as np

from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.learners.tuned.problems.base import between, spread
from collab_env.train.learners.tuned.problems.clearing import Clearing


class Arrivals(Clearing):
    """Only a constant can be a baseline: the long-run mean."""

    @classmethod
    def shared(cls, outline: ProblemOutline, steps: int | None) -> dict[str, Any]:
        """Short horizons, and so many fits, keep a policy from falling behind its arrivals."""
        shared = super().shared(outline, steps or 2_000_000)
        return shared | {
            "afterstates": True,
            "stagger": False,
            "restart": 10 * round(between(shared["steps"], (1e3, 4), (1e4, 10), (1e5, 20))),
            "focus": 0.1,
            "shrinkage": round(max(shared["steps"] * min(outline.c1, 20) / 2e6, 1) ** 0.5, 1),
            "fits": 30,
            "horizon": 10.0,
            "sweeps": 6,
        }

    def ramps(self) -> dict[str, Any]:
        return super().ramps() | {"idle": True}

    def knots(self) -> list[int]:
        return [2**power for power in range((self.sizes.queue - 1).bit_length())]

    def restart_queues(self, count: int) -> np.ndarray:
        """Most start with a short queue, and a few with a backlog of up to half the room."""
        return ((self.sizes.queue / 2 + 1) ** (spread(count) / count) ** 4).astype(int)

    def baseline(self, states: np.ndarray, places: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return np.average(errors, weights=np.square(self.weights(states))[places])

    def baseline_features(self, afterstates: np.ndarray) -> np.ndarray:
        return super().baseline_features(afterstates)[:, :1]
