"""Calling a policy that may deadlock, because it waits for the step that is waiting for its score.

JAX does that under ``lax.scan``, and so does a policy behind a lock that the stepping thread holds.
A slow policy is told from a stalled one by whether its thread uses the processor. macOS and Windows
say only what all threads use together, so there a policy also has a limit on the time that passes.

That limit is 30 seconds for a point of the curve, and 150 for the final score after a refused step.
After three stalls a policy is scored only at the end. A stalled call that comes back rewinds the
global generators, so such a run may not repeat exactly.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

LIMIT_IN_PATIENCES = 15  # the limit on macOS and Windows, as a multiple of ``patience``
_LOOK_SECONDS = 0.25
_BUSY_SECONDS = 0.001  # of processor time between two looks; waking to poll takes less
_ADVICE = (
    "It may be waiting for the learner, as JAX waits for a running scan; "
    "watch a NumPy copy of the weights"
)

Result = TypeVar("Result")


class StalledError(TimeoutError):
    """The policy is waiting for something. Its thread cannot be stopped, and may yet go on."""


class Call(threading.Thread, Generic[Result]):
    """A function, to be run in a thread of its own."""

    def __init__(self, function: Callable[[], Result]) -> None:
        super().__init__(name="collab-env scoring", daemon=True)
        self._function, self._future = function, Future[Result]()
        self._has_clock = hasattr(time, "pthread_getcpuclockid")
        self._clock: int | None = None

    def run(self) -> None:
        try:
            if self._has_clock:
                self._clock = time.pthread_getcpuclockid(threading.get_ident())
            self._future.set_result(self._function())
        except BaseException as error:  # ``result`` raises it
            self._future.set_exception(error)

    def result(self, patience: float) -> Result:
        """What the function returns or raises, unless it is idle for ``patience`` seconds."""
        limit = math.inf if self._has_clock else LIMIT_IN_PATIENCES * patience
        waited, idle, used = 0.0, 0.0, self._used()
        while not wait([self._future], _LOOK_SECONDS).done:
            before, used = used, self._used()
            idle = idle + _LOOK_SECONDS if abs(used - before) < _BUSY_SECONDS else 0.0
            waited += _LOOK_SECONDS
            if idle >= patience:
                raise StalledError(f"the policy was blocked for {patience:g} s. {_ADVICE}")
            if waited >= limit:
                raise StalledError(f"the policy was blocked, or slow, for {limit:g} s. {_ADVICE}")
        return self._future.result()

    def _used(self) -> float:
        """The processor time of the function's thread, or else of all but the one that asks."""
        if self._clock is None:
            return time.process_time() - time.thread_time()
        try:
            return time.clock_gettime(self._clock)
        except OSError:  # the thread has just ended, so its answer is there
            return math.inf
