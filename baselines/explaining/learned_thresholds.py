"""Reading thresholds off any clearing policy, and whether it has the structure of the optimum."""

import math
from typing import NamedTuple

import numpy as np

from collab_env.baselines.explaining.wording import format_threshold
from collab_env.baselines.scoring.results import Breakdown

RARE = 1e-3  # a decision met in fewer episodes than this is almost never reached
MEASURES = ("threshold_form", "monotone", "threshold_error")
LEGEND = (
    "∞: no switch within this queue. mixed: not of threshold form. "
    "*: optimal too, since at a tie both choices cost the same. "
    f"†: departs from the optimum only in states that under {RARE:.1%} of episodes reach."
)


class Structure(NamedTuple):
    """How a policy's likelier action compares with what the paper proves of the optimum.

    Attributes:
        thresholds: For each ``l``, the first ``i`` at which it switches. It is infinite if there is
            no switch within this queue, and None if there are several, or one the wrong way.
        wrong: For each ``l``, how many of its decisions are wrong. A tie is never wrong.
        monotone: Whether it collaborates at ``(i, l - 1)`` wherever it does at ``(i, l)``, as in
            Theorem 3.3.
    """

    thresholds: tuple[float | None, ...]
    wrong: tuple[int, ...]
    monotone: bool

    @property
    def threshold_form(self) -> bool:
        """Whether it has a threshold for every ``l``, as in Theorems 3.1 and 3.2."""
        return None not in self.thresholds

    @property
    def threshold_error(self) -> float:
        """Its wrong decisions over ``c1``: with threshold form, the thresholds' mean error."""
        return sum(self.wrong) / len(self.wrong)


def read_structure(table: np.ndarray, difference: np.ndarray, collaborate_below: bool) -> Structure:
    """The structure of a table of probabilities of collaborating, ``[i, l]``, given ``D``."""
    collaborates, thresholds = table >= 0.5, []
    for switched in (collaborates != collaborate_below).T:
        first = int(switched.argmax())
        threshold = math.inf if not switched.any() else first if switched[first:].all() else None
        thresholds.append(threshold)
    wrong = wrong_decisions(table, difference).sum(axis=0)
    monotone = np.all(collaborates[:, :-1] >= collaborates[:, 1:])
    return Structure(tuple(thresholds), tuple(wrong.tolist()), bool(monotone))


def wrong_decisions(table: np.ndarray, difference: np.ndarray) -> np.ndarray:
    """Where the likelier action costs more than the other."""
    difference = difference[: len(table)]
    return np.where(table >= 0.5, difference < 0, difference > 0)


def read_thresholds(
    breakdown: Breakdown, difference: np.ndarray, optimal: np.ndarray, collaborate_below: bool
) -> list[str]:
    """Each threshold as text, with the marks of ``LEGEND``.

    ``optimal`` is the table of the optimal policy that the readings are shown beside.
    """
    table, readings = breakdown.collaborate, []
    wrong = wrong_decisions(table, difference)
    differs = ((table >= 0.5) != optimal).any(axis=0)
    thresholds = read_structure(table, difference, collaborate_below).thresholds
    for ell, threshold in enumerate(thresholds):
        visits = breakdown.visits[wrong[:, ell], ell]
        mark = "†" * bool(visits.max() < RARE) if len(visits) else "*" * bool(differs[ell])
        readings.append(format_threshold(threshold) + mark)
    return readings
