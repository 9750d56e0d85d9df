"""The budget of steps that all environments of a trial share."""

import math
import os
import threading
import uuid
import weakref
from collections.abc import Callable
from time import monotonic
from typing import Any

from collab_env.counting import refuse


class BudgetSpent(BaseException):
    """Ends a run normally. Like ``KeyboardInterrupt``, it passes through ``except Exception``."""


def causes_of(error: BaseException | None) -> list[BaseException]:
    """An exception, followed by those that led to it."""
    chain = []
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain


def comes_of_refusal(error: BaseException) -> bool:
    """Whether a refused step led to this. A library may keep only the refusal's text."""
    return any(BudgetSpent.__name__ in f"{each!r} {each}" for each in causes_of(error))


class Budget:
    """The ``step_counter`` of a trial's environments: ``budget(n)`` pays for n steps, or raises.

    Copying or unpickling it gives the same object, so a copied environment shares the budget. In
    another process it refuses every step.

    Attributes:
        limit: The most steps that may be taken.
        used: The steps taken.
        attend: The evaluator's callback, given the count that the next step will bring. It returns
            the count and the ``monotonic`` time after which to call it again. Steps wait for it.
        barred: The threads that may not step, as they are scoring.
        refused: Whether a step would have passed the limit.
        ended: Set when a step is refused, or the budget is closed.
    """

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.used = 0
        self.attend: Callable[[int], tuple[float, float]] = lambda _: (math.inf, math.inf)
        self.barred: set[threading.Thread] = set()
        self.refused, self.ended = False, threading.Event()
        self.lock, self.key = threading.RLock(), uuid.uuid4().hex
        self._free_until: float = 0  # ``attend`` is not called up to this count, and until ``_due``
        self._due, self._elsewhere = 0.0, False
        _HERE[self.key] = self

    def __call__(self, steps: int) -> None:
        if self.barred and threading.current_thread() in self.barred:
            raise BudgetSpent
        with self.lock:
            used = self.used + steps
            if used > self._free_until or monotonic() > self._due:
                self._admit(used)
            self.used = used

    def close(self) -> None:
        """End the run: no further step is taken, by any thread."""
        with self.lock:
            self._free_until = -1
            self.ended.set()

    def _admit(self, used: int) -> None:
        if self._elsewhere:
            refuse(used)
        if used > self.limit and not self.ended.is_set():
            self.refused = True
            self.close()
        if self.ended.is_set():
            raise BudgetSpent
        count, self._due = self.attend(used)
        self._free_until = min(count, self.limit)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.key,)


_HERE: "weakref.WeakValueDictionary[str, Budget]" = weakref.WeakValueDictionary()


def _find(key: str) -> Budget:
    return _HERE.get(key) or _disown(Budget(0))


def _disown(budget: Budget) -> Budget:
    budget.lock = threading.RLock()  # a fork may have copied it while another thread held it
    budget._elsewhere, budget._free_until = True, -1
    return budget


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: [_disown(each) for each in _HERE.values()])
