"""What a task tells the process that runs it, as it goes."""

from collections.abc import Callable
from typing import NamedTuple

from collab_env.train.experiments.records import TaskResult


class Listener(NamedTuple):
    """Each function may be called from any thread.

    Attributes:
        progress: Given the steps taken and the latest gap, a few times a second.
        note: Given each of the run's notes as it is made.
        retire: Called if the learner ended in a way that may spoil the next run in this process.
            JAX, for one, raises a callback's exception again in every later callback.
        give_up: Called if the learner will not return, with a function that finishes the run
            without it.
    """

    progress: Callable[[int, float | None], None] = lambda steps, gap: None
    note: Callable[[str], None] = lambda note: None
    retire: Callable[[], None] = lambda: None
    give_up: Callable[[Callable[[], TaskResult]], None] = lambda finish: None


SILENT = Listener()
