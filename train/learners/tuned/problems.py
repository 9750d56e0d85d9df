"""What a tuned learner does differently on each kind of problem, knowing only its sizes.

Most of a return has no bearing on any choice, and centring takes that part away. What is taken is a
mean one-step error, so that it also absorbs any error that the network shares across those states.
"""

from typing import Any

import numpy as np

from collab_env.model.problem import Sizes
from collab_env.train.learners.networks import QUEUE, FamilyFeatures, RampFeatures
from collab_env.train.learners.tuned.settings import TunedSettings

UNIT = 0.5  # of the mean reward: what the network's output counts in
MEMORY = 0.7  # the weight that earlier batches keep when a queue length is seen again


class Clearing:
    """Every episode passes each queue length once, so a function of ``i`` can be taken away."""

    def __init__(self, sizes: Sizes, settings: TunedSettings, value_scale: float) -> None:
        self.totals = np.zeros((2, sizes.queue))  # decayed sums of errors, and of their weights
        self.scale = np.zeros(1)  # fixed by the first batch
        self._sizes, self._settings, self._unit = sizes, settings, UNIT * value_scale

    def features(self) -> tuple[type, dict[str, Any]]:
        """The network's first stage, and its arguments."""
        shape = {"fine": self._settings.ramps, "taper": self._settings.taper}
        return RampFeatures, self._sizes._asdict() | shape

    def restart_queues(self, count: int) -> np.ndarray:
        """The queue lengths of fresh starts: one from each of ``count`` equal ranges."""
        places = np.random.permutation(count) + np.random.random(count)
        return 1 + (places * self._sizes.queue / count).astype(int)

    def weights(self, states: np.ndarray) -> np.ndarray:
        """How much an error counts at each state: less at a long queue, where it is noisier."""
        return 1 / (1 + np.float32(self._settings.focus) * states[:, QUEUE])

    def errors(
        self, states: np.ndarray, places: np.ndarray, rewards: np.ndarray, changes: np.ndarray
    ) -> np.ndarray:
        """Centred one-step errors, in the network's units.

        A step starts at ``states[place]`` and moves the network's value by its ``change``. The last
        axis of the three arrays of steps runs over one group of environments.
        """
        if not self.scale[0]:
            self.scale[0] = self._unit * np.abs(rewards).mean(dtype=np.float64)
        errors = rewards / np.float32(self.scale[0]) + changes
        if self._settings.centre:
            errors -= self._usual(states, places, errors)
        return errors

    def _usual(self, states: np.ndarray, places: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The mean in each group; with no groups, a running mean at each queue length."""
        if errors.shape[-1] > 1:
            return errors.mean(axis=-1, keepdims=True)
        rows, queue = states[:, QUEUE].astype(np.int64)[places], self._sizes.queue
        counts = np.bincount(rows.ravel(), minlength=queue)
        self.totals *= np.where(counts > 0, MEMORY, 1.0)
        self.totals[0] += np.bincount(rows.ravel(), errors.ravel(), queue)
        self.totals[1] += counts
        return self.totals[0, rows] / self.totals[1, rows]


class Arrivals(Clearing):
    """Only a constant can be taken away: the long-run mean."""

    def features(self) -> tuple[type, dict[str, Any]]:
        kind, arguments = super().features()
        return kind, arguments | {"idle": True}

    def restart_queues(self, count: int) -> np.ndarray:
        """Most start empty, and a few with a backlog of any size."""
        return ((self._sizes.queue + 1) ** np.random.random(count) ** 6).astype(int) - 1

    def _usual(self, states: np.ndarray, places: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return np.average(errors, weights=np.square(self.weights(states))[places])


class Family(Clearing):
    """Costs differ a hundredfold between systems, so each has a unit, read off its observation."""

    def features(self) -> tuple[type, dict[str, Any]]:
        return FamilyFeatures, {"queue": self._sizes.queue}

    def errors(
        self, states: np.ndarray, places: np.ndarray, rewards: np.ndarray, changes: np.ndarray
    ) -> np.ndarray:
        _, _, _, c1, _, mu2, h0, h2 = states.T
        units = (self._sizes.queue * h0 / c1 + 1 + np.minimum(h2 / mu2, 1)) / 2
        return super().errors(states, places, rewards / units[places], changes)


BY_NAME = {"clearing": Clearing, "arrivals": Arrivals, "family": Family}
