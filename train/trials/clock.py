"""The seconds that a run spends in training."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from time import perf_counter
from typing import Any

from numba.core import event


class TrainingClock(event.Listener):
    """A stopwatch that leaves out scoring, and numba's compiling and loading of kernels."""

    def __init__(self) -> None:
        self._seconds, self._since = 0.0, 0.0
        self._pauses = 1  # pauses nest, and the clock runs while there is none
        self._lock = threading.RLock()

    @property
    def seconds(self) -> float:
        """The time so far."""
        return self._seconds + (0.0 if self._pauses else perf_counter() - self._since)

    def set(self, seconds: float) -> None:
        """Set the time so far."""
        self._seconds, self._since = seconds, perf_counter()

    def stop(self, discount: float) -> None:
        """Stop for good, and subtract ``discount`` seconds that were not training."""
        self._add_pauses(1)
        self.set(max(self.seconds - discount, 0.0))

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count the time of a block."""
        with event.install_listener("numba:compiler_lock", self), self._adding_pauses(-1):
            yield

    def paused(self) -> AbstractContextManager[None]:
        """A context manager whose block is not counted."""
        return self._adding_pauses(1)

    def on_start(self, event: Any) -> None:
        self._add_pauses(1)

    def on_end(self, event: Any) -> None:
        self._add_pauses(-1)

    @contextmanager
    def _adding_pauses(self, count: int) -> Iterator[None]:
        self._add_pauses(count)
        try:
            yield
        finally:
            self._add_pauses(-count)

    def _add_pauses(self, count: int) -> None:
        with self._lock:
            self.set(self.seconds)
            self._pauses += count
