"""The callbacks by which a run in training reports to its worker process."""

from collections.abc import Callable
from typing import NamedTuple

from collab_env.train.experiments.records import SegmentResult


class Listener(NamedTuple):
    """Each function may be called from any thread.

    Attributes:
        progress: Given the steps taken and the latest gap, a few times a second.
        note: Given each of the run's notes as it is made.
        give_up: Called if the learner will not return, with a function that finishes the run
            without it.
        notice: Given a message that is not about this run alone, to be shown once.
        keep: Given an object to keep alive until the process ends, as a script keeps its variables.
    """

    progress: Callable[[int, float | None], None] = lambda steps, gap: None
    note: Callable[[str], None] = lambda note: None
    give_up: Callable[[Callable[[], SegmentResult]], None] = lambda finish: None
    notice: Callable[[str], None] = lambda message: None
    keep: Callable[[object], None] = lambda holder: None


SILENT = Listener()
