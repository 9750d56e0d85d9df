"""Reading thresholds off any policy, which need not have the threshold form."""

import math
from typing import NamedTuple

import numpy as np

from collab_env.baselines.explaining.wording import format_threshold
from collab_env.baselines.scoring.results import Breakdown

RARE = 1e-3  # a decision met in fewer episodes than this is almost never reached
LEGEND = (
    "∞: no switch within this queue. mixed: not of threshold form. "
    "*: optimal too, since at a tie both choices cost the same. "
    f"†: departs from the optimum only in states that under {RARE:.1%} of episodes reach."
)


class Reading(NamedTuple):
    """What a policy does at one ``l``.

    Attributes:
        threshold: The first ``i`` at which it switches; infinite if it does not within the queue;
            None if it switches more than once, or the wrong way.
        rarely_wrong: It makes wrong choices, but only in states that it almost never reaches.
        tied: It makes no wrong choice, but takes a tie the other way.
    """

    threshold: float | None
    rarely_wrong: bool
    tied: bool

    def __str__(self) -> str:
        return format_threshold(self.threshold) + "†" * self.rarely_wrong + "*" * self.tied


def read_thresholds(
    breakdown: Breakdown, difference: np.ndarray, optimal: np.ndarray, collaborate_below: bool
) -> list[Reading]:
    """One reading for each ``l``, of the policy's likelier action at each decision.

    ``optimal`` is the table of the optimal policy that the readings are shown beside.
    """
    collaborates = breakdown.collaborate >= 0.5
    difference = difference[: len(collaborates)]
    wrong = np.where(collaborates, difference < 0, difference > 0)
    readings = []
    for ell in range(wrong.shape[1]):
        column = collaborates[:, ell] != collaborate_below
        rarely_wrong = wrong[:, ell].any() and breakdown.visits[wrong[:, ell], ell].max() < RARE
        first = int(column.argmax())
        threshold = math.inf if not column.any() else first if column[first:].all() else None
        tied = not wrong[:, ell].any() and np.any(collaborates[:, ell] != optimal[:, ell])
        readings.append(Reading(threshold, bool(rarely_wrong), bool(tied)))
    return readings
