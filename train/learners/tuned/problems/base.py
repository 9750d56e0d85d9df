"""A problem as a tuned learner sees it, knowing only its sizes.

Most of a return has no bearing on any choice, and a baseline takes that part away. The baseline is
a mean one-step error, so that it also absorbs any error that the network shares across its states.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from collab_env.model.problem import Sizes
from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.learners.tuned.settings import DQNSettings, PPOSettings, TunedSettings

UNIT = 0.5  # of the mean reward: what the network's output counts in, at a value_scale of 1
MEMORY = 0.7  # the weight that earlier batches keep when a queue length is seen again


class TunedProblem(ABC):
    """The defaults suit a backlog: each episode passes each queue length once.

    Attributes:
        step_cost: A usual step's cost, in the network's units.
    """

    def __init__(self, sizes: Sizes, settings: TunedSettings, value_scale: float) -> None:
        self.totals = np.zeros((2, sizes.queue))  # decayed sums of errors, and of their weights
        self.scale = np.zeros(1)  # fixed by the first batch
        self.sizes, self.settings = sizes, settings
        self._unit, self.step_cost = UNIT * value_scale, 1 / (UNIT * value_scale)

    @classmethod
    @abstractmethod
    def ppo(cls, outline: ProblemOutline, steps: int | None) -> PPOSettings:
        """PPO's default hyperparameters, for a budget or for its default budget."""

    @classmethod
    @abstractmethod
    def dqn(cls, outline: ProblemOutline, steps: int | None) -> DQNSettings:
        """DQN's, likewise."""

    @staticmethod
    def suits_afterstates(outline: ProblemOutline) -> bool:
        """A first step teaches them nothing, so an episode needs several more."""
        return outline.queue >= 5

    @abstractmethod
    def features(self) -> tuple[type, dict[str, Any]]:
        """The network's features extractor, and its arguments."""

    def ramps(self) -> dict[str, Any]:
        """The arguments of ``RampFeatures``."""
        return self.sizes._asdict() | {"fine": self.settings.ramps, "taper": self.settings.taper}

    def restart_queues(self, count: int) -> np.ndarray:
        """The queue lengths of fresh starts: one from each of ``count`` equal ranges."""
        return 1 + (spread(count) * self.sizes.queue / count).astype(int)

    def weights(self, states: np.ndarray) -> np.ndarray:
        """How much an error counts at each state: less at a long queue, where it is noisier."""
        return 1 / (1 + np.float32(self.settings.focus) * states[:, 0])

    def reward_unit(self, rewards: Any) -> float:
        """The reward that the network calls 1. The first rewards to be given fix it."""
        if not self.scale[0]:
            self.scale[0] = self._unit * np.abs(rewards).mean(dtype=np.float64)
        return self.scale[0]

    def errors(
        self, states: np.ndarray, places: np.ndarray, rewards: np.ndarray, changes: np.ndarray
    ) -> np.ndarray:
        """One-step errors less their baseline, in the network's units.

        A step starts at ``states[place]`` and moves the critic's value by its ``change``. The last
        axis of the three arrays of steps runs over one group of environments.
        """
        errors = rewards / np.float32(self.reward_unit(rewards)) + changes
        if self.settings.centre:
            errors -= self.baseline(states, places, errors)
        return errors

    def baseline(self, states: np.ndarray, places: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The mean in each group; with no groups, a running mean at each queue length."""
        if errors.shape[-1] > 1:
            return errors.mean(axis=-1, keepdims=True)
        rows, queue = states[:, 0].astype(np.int64)[places], self.sizes.queue
        counts = np.bincount(rows.ravel(), minlength=queue)
        self.totals *= np.where(counts > 0, MEMORY, 1.0)
        self.totals[0] += np.bincount(rows.ravel(), errors.ravel(), queue)
        self.totals[1] += counts
        return self.totals[0, rows] / self.totals[1, rows]


def spread(count: int) -> np.ndarray:
    """A number from each of the ranges [0, 1) to [count - 1, count), in random order."""
    return np.random.permutation(count) + np.random.random(count)


def between(x: float, *points: tuple[float, float]) -> float:
    """A value given at a few ``x``. Between them it follows ``log x``, and beyond them it stays."""
    xs, values = zip(*points, strict=True)
    return float(f"{np.interp(math.log(x), np.log(xs), values):.3g}")


def whole_groups(wanted: float, group: int) -> dict[str, Any]:
    """About so many environments, in groups."""
    return {"n_envs": group * min(max(round(wanted / group), 1), 4096 // group), "group": group}
