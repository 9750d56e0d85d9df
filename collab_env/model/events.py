"""One table of events for each problem: which state follows which, and at what rate.

Whatever builds a matrix reads these tables. The simulators and the one-pass recursions spell the
same events out again for speed, and ``tests/model/test_events.py`` holds each of them to its table.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Event(NamedTuple):
    """One row of a table.

    Attributes:
        name: What happens.
        rate: Its rate, given the parameters and arrays of ``i``, ``k`` and ``l``.
        change: What it adds to ``(i, k, l)``.
        takes_job: Whether a free server, if there is one, then takes one of the ``i`` jobs. That
            job is in hand: it is in none of the counts until a decision places it.
    """

    name: str
    rate: Callable[[Any, np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    change: tuple[int, int, int]
    takes_job: bool = True

    @property
    def serves(self) -> bool:
        """Whether a job leaves a station."""
        return self.change[1] + self.change[2] < 0


CLEARING = (
    Event("station 1 finishes", lambda p, i, k, ell: k * p.mu1, (0, -1, 0)),
    Event("station 2 finishes", lambda p, i, k, ell: np.minimum(ell, p.c2) * p.mu2, (0, 0, -1)),
)
LET_IN = Event("a job is let in", lambda p, i, k, ell: (i < p.room) * p.arrival_rate, (1, 0, 0))
ARRIVALS = (LET_IN, *CLEARING)
GIVES_UP = Event("a job gives up", lambda p, i, k, ell: i / p.patience, (-1, 0, 0))
WITH_PATIENCE = (*ARRIVALS, GIVES_UP)  # for ``solve``: no environment has it
# A job that is being screened is still one of the i, so it is taken when its screening ends.
TRIAGE = (
    Event(
        "a screening ends", lambda p, i, k, ell: np.minimum(i, p.c1 - k - ell) * p.mu0, (0, 0, 0)
    ),
    *(event._replace(takes_job=False) for event in CLEARING),
)


class Outcomes(NamedTuple):
    """What each event does. Each array has a row for each state, and a column for each event.

    Attributes:
        rate: The event's rate. Where it is 0, the counts stay as they are and no job is in hand.
        i: The jobs that then wait, leaving out any in hand.
        k: The jobs then at station 1.
        ell: The jobs then at station 2.
        in_hand: Whether the counts are those of a decision. Working alone then adds 1 to ``k``,
            and collaborating adds 1 to ``ell``.
    """

    rate: np.ndarray
    i: np.ndarray
    k: np.ndarray
    ell: np.ndarray
    in_hand: np.ndarray


def outcomes(
    events: tuple[Event, ...], parameters: Any, i: np.ndarray, k: np.ndarray, ell: np.ndarray
) -> Outcomes:
    """Apply a table to the states ``(i, k, ell)``. ``parameters`` has the fields that it reads."""
    columns = []
    for event in events:
        rate = event.rate(parameters, i, k, ell)
        possible = rate > 0
        waiting, alone, together = (
            count + change * possible if change else count
            for count, change in zip((i, k, ell), event.change, strict=True)
        )
        in_hand = possible & (waiting > 0) & (alone + together < parameters.c1) & event.takes_job
        columns.append((rate, waiting - in_hand, alone, together, in_hand))
    return Outcomes(*(np.array(each).T for each in zip(*columns, strict=True)))
