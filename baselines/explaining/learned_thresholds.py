"""Reading thresholds off any policy, which need not have the threshold form."""

import math

import numpy as np

from collab_env.baselines.explaining.wording import format_threshold
from collab_env.baselines.scoring.results import Breakdown

RARE = 1e-3  # a decision met in fewer episodes than this is almost never reached
LEGEND = (
    "∞: no switch within this queue. mixed: not of threshold form. "
    "*: optimal too, since at a tie both choices cost the same. "
    f"†: departs from the optimum only in states that under {RARE:.1%} of episodes reach."
)


def read_thresholds(
    breakdown: Breakdown, difference: np.ndarray, optimal: np.ndarray, collaborate_below: bool
) -> list[str]:
    """For each ``l``, where the likelier action first switches, with the marks of ``LEGEND``.

    A policy that switches more than once, or the wrong way, is mixed. ``optimal`` is the table of
    the optimal policy that the readings are shown beside.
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
        readings.append(format_threshold(threshold) + "†" * bool(rarely_wrong) + "*" * bool(tied))
    return readings
