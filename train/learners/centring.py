"""Centring and scaling rewards, from nothing but the rewards seen.

Every episode passes each queue length once. So taking any function of ``i`` from the reward moves
all returns alike and leaves the best policy as it was, yet removes most of the value's size.
"""

import numpy as np

UNIT = 0.5  # of the mean reward: what the network's output counts in
MEMORY = 0.7  # the weight that earlier batches keep when a queue length is seen again


class RewardCentre:
    """Running estimates of the usual reward at each queue length, and of the size of a reward."""

    def __init__(self, queue: int, enabled: bool, scale: float = 1.0) -> None:
        self.totals = np.zeros((2, queue))  # decayed sums of errors, and of their weights
        self.scale = np.zeros(1)  # fixed by the first batch
        self._unit = UNIT * scale
        self._enabled = enabled

    def apply(self, i: np.ndarray, rewards: np.ndarray, value_changes: np.ndarray) -> np.ndarray:
        """Learn from a batch, and return its rewards centred and in the network's units.

        The centre is the mean of the reward plus the change in the network's value over the step.
        It thus absorbs whatever error the network makes at a whole queue length, which has no
        bearing on a choice and would otherwise be handed up the queue one step at a time.
        """
        if not self.scale[0]:
            self.scale[0] = self._unit * np.abs(rewards).mean(dtype=np.float64)
        scaled = rewards / self.scale[0]
        if not self._enabled:
            return scaled.astype(np.float32)
        rows, queue = i.astype(np.int64), self.totals.shape[1]
        counts = np.bincount(rows.ravel(), minlength=queue)
        self.totals *= np.where(counts > 0, MEMORY, 1.0)
        self.totals[0] += np.bincount(rows.ravel(), (scaled + value_changes).ravel(), queue)
        self.totals[1] += counts
        return (scaled - self.totals[0, rows] / self.totals[1, rows]).astype(np.float32)
