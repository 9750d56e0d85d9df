"""Calling a policy that may wait for ever, as when it needs the very step that waits for it.

JAX does so under ``lax.scan``, and so does a policy behind a lock that the stepping thread holds.
A slow policy is told from a stalled one by whether its thread uses the processor.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Generic, TypeVar

_LOOK_SECONDS = 0.25
_BUSY_SECONDS = 0.001  # of processor time between two looks; waking to poll takes less

Result = TypeVar("Result")


class StalledError(TimeoutError):
    """The policy is waiting for something. Its thread cannot be stopped, and may yet go on."""


class Call(threading.Thread, Generic[Result]):
    """A function, to be run in a thread of its own."""

    def __init__(self, function: Callable[[], Result]) -> None:
        super().__init__(name="collab-env scoring", daemon=True)
        self._function, self._future = function, Future[Result]()
        self._clock: int | None = None

    def run(self) -> None:
        with suppress(AttributeError):  # only some systems have a clock for another thread
            self._clock = time.pthread_getcpuclockid(threading.get_ident())
        try:
            self._future.set_result(self._function())
        except BaseException as error:
            self._future.set_exception(error)

    def result(self, patience: float) -> Result:
        """What the function returns or raises, unless it is idle for ``patience`` seconds."""
        idle, used = 0.0, self._used()
        while not wait([self._future], _LOOK_SECONDS).done:
            before, used = used, self._used()
            idle = idle + _LOOK_SECONDS if abs(used - before) < _BUSY_SECONDS else 0.0
            if idle >= patience:
                raise StalledError(
                    f"the policy was blocked for {patience:g} s. It may be waiting for the "
                    "learner, as JAX waits for a running scan; watch a NumPy copy of the weights"
                )
        return self._future.result()

    def _used(self) -> float:
        with suppress(OSError):  # the thread has just ended
            if self._clock is not None:
                return time.clock_gettime(self._clock)
        return time.process_time()
