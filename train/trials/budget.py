"""The one count of steps that all environments of a trial share."""

import math
import os
import threading
import uuid
import weakref
from collections.abc import Callable
from time import monotonic
from typing import Any

ELSEWHERE = (
    "a trial's environments step only in the process that runs the trial, where the steps are "
    "counted; for many at once, use trial.make_vec(n) or trial.make_sb3_vec(n)"
)


class BudgetSpent(BaseException):
    """Ends a run normally. Like ``KeyboardInterrupt``, it passes through ``except Exception``."""


class Budget:
    """The ``step_counter`` of a trial's environments: ``budget(n)`` pays for ``n`` steps, or raises.

    A copy is the budget itself, and in another process it refuses every step.

    Attributes:
        limit: The most steps that may be taken.
        used: The steps taken.
        attend: Called with the count that a step is about to bring, when that passes the count
            that it last returned, or the ``monotonic`` time does. No step is taken meanwhile.
    """

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.used = 0
        self.attend: Callable[[int], tuple[float, float]] = lambda _: (math.inf, math.inf)
        self._free_until: float = 0  # up to this count, and this time, a step needs no attention
        self._due = 0.0
        self._refusal: Callable[[], BaseException] | None = None
        self._lock = threading.RLock()
        self._key = uuid.uuid4().hex
        _HERE[self._key] = self

    def __call__(self, steps: int) -> None:
        with self._lock:
            used = self.used + steps
            if used > self._free_until or monotonic() > self._due:
                self._admit(used)
            self.used = used

    def close(self) -> None:
        """End the run: no further step is taken, by any thread."""
        with self._lock:
            self._refuse(BudgetSpent)

    def _admit(self, used: int) -> None:
        if used > self.limit and not self._refusal:
            self._refuse(BudgetSpent)
        if self._refusal:
            raise self._refusal()
        self._refuse(BudgetSpent)  # a policy that is being scored gets no steps
        try:
            count, self._due = self.attend(used)
        finally:
            self._refusal = None
        self._free_until = min(count, self.limit)

    def _refuse(self, refusal: Callable[[], BaseException]) -> None:
        self._refusal, self._free_until = refusal, -1

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self._key,)


_HERE: "weakref.WeakValueDictionary[str, Budget]" = weakref.WeakValueDictionary()


def _find(key: str) -> Budget:
    return _HERE.get(key) or _disown(Budget(0))


def _disown(budget: Budget) -> Budget:
    budget._lock = threading.RLock()  # a fork may have copied it while another thread held it
    budget._refuse(lambda: RuntimeError(ELSEWHERE))
    return budget


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: [_disown(each) for each in _HERE.values()])
