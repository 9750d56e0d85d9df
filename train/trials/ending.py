"""Stopping a learner that does not return after its budget is spent.

An exception ends only the thread that stepped, so a learner that waits for that thread never
returns. It is interrupted, as by Ctrl-C. If that fails too, the run is scored without waiting.
"""

import _thread
import signal
import threading
from collections.abc import Callable

from collab_env.train.trials.budget import Budget

GRACE_SECONDS = 3.0  # from the refusal to the interruption, and half as long again to giving up


class Watchdog(threading.Thread):
    """A thread that interrupts a learner which is still running some time after its last step.

    Make it in the thread that calls the learner. It calls ``warn`` before it interrupts, and
    ``give_up`` if the learner still does not return.

    Attributes:
        interrupted: Whether it had to interrupt the learner.
    """

    def __init__(
        self, budget: Budget, warn: Callable[[], None], give_up: Callable[[], None]
    ) -> None:
        super().__init__(name="collab-env watchdog", daemon=True)
        self.interrupted = False
        self._budget, self._warn, self._give_up = budget, warn, give_up
        self._returned = threading.Event()
        self._in_main = threading.current_thread() is threading.main_thread()

    def run(self) -> None:
        self._budget.ended.wait()
        if self._returned.wait(GRACE_SECONDS):
            return
        self.interrupted = True
        self._warn()
        if self._in_main:
            interrupt_main()
        if not self._returned.wait(GRACE_SECONDS / 2):
            with self._budget.lock:  # a learner that keeps trying to step now waits, and is idle
                self._give_up()

    def stand_down(self) -> None:
        """Call this once the learner has returned or raised. It also closes the budget."""
        self._returned.set()
        self._budget.close()
        self.join()


def interrupt_main() -> None:
    """Raise ``KeyboardInterrupt`` in the main thread, even while it waits on a lock or a queue."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        _thread.interrupt_main()
