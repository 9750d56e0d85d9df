"""Where ``D`` or ``H`` changes sign as the queue grows, and the threshold that makes."""

import math
from fractions import Fraction
from typing import NamedTuple

from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.checks import one_of

TIE_RULES = ("collaborate", "independent")


class Crossing(NamedTuple):
    """The first ``i`` at which zero is reached, and the first at which it is passed.

    The two differ when there is a tie. The crossing is downward if ``h1/mu1 > h2/mu2``, and upward
    otherwise.
    """

    reaches: float
    passes: float


AT_ONCE, NEVER = Crossing(0, 0), Crossing(math.inf, math.inf)


def crossings_at(root: Fraction, count: int = 1) -> list[Crossing]:
    """The crossings of lines that are zero at ``root``, ``root - 1`` and so on."""
    whole, rest = divmod(root.numerator, root.denominator)
    last = max(whole - count, -1)
    crossings = [Crossing(i + (rest > 0), i + 1) for i in range(whole, last, -1)]
    return crossings + [AT_ONCE] * (count - len(crossings))


def tie_collaborates(ties: str) -> bool:
    """Read one of ``TIE_RULES``."""
    return one_of("ties", ties, TIE_RULES) == "collaborate"


def to_thresholds(exact: ExactSystem, crossings: list[Crossing], ties: str) -> tuple[float, ...]:
    """The first ``i`` at which the choice switches: (4.9), (4.10), (4.13) and (4.15)."""
    tie_keeps_choice = tie_collaborates(ties) == exact.collaborate_below
    return tuple(each.passes if tie_keeps_choice else each.reaches for each in crossings)
