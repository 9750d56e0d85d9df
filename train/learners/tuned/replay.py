"""A replay of every step of a run, which keeps each distinct row once, with sums of values."""

import numpy as np

from collab_env.train.learners.tuned.distinct import distinct


class PooledReplay:
    """Rows of ``width`` numbers, each with ``size`` totals."""

    def __init__(self, width: int, size: int) -> None:
        self._rows = [np.zeros((0, width), np.float32)]
        self._totals = [np.zeros((0, size))]

    def add(self, rows: np.ndarray, values: np.ndarray) -> None:
        """Add some rows. They are pooled when they are next read."""
        self._rows.append(rows)
        self._totals.append(values)

    def pooled(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows, and the totals of each, which may be changed in place."""
        rows, totals = self.arrays()
        found, places = distinct(rows)
        sums = [np.bincount(places, column, len(found)) for column in totals.T]
        self._rows, self._totals = [found.numpy()], [np.stack(sums, axis=1, dtype=np.float64)]
        return self._rows[0], self._totals[0]

    def arrays(self) -> list[np.ndarray]:
        """The rows and totals as they stand."""
        return [np.concatenate(self._rows, dtype=np.float32), np.concatenate(self._totals)]

    def restore(self, arrays: list[np.ndarray]) -> None:
        """Go on from what ``arrays`` gave."""
        self._rows, self._totals = [arrays[0]], [arrays[1]]
