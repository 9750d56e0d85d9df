"""Where ``D`` or ``H`` changes sign as the queue grows, and the threshold that makes."""

import math
from fractions import Fraction
from typing import NamedTuple

from collab_env.baselines.rationals import ExactSystem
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


def crossing_at(root: Fraction, shift: int = 0) -> Crossing:
    """The crossing of a line that is zero at ``root + shift``."""
    whole, rest = divmod(root.numerator, root.denominator)
    return Crossing(max(whole + shift + (rest > 0), 0), max(whole + shift + 1, 0))


def to_thresholds(exact: ExactSystem, crossings: list[Crossing], ties: str) -> tuple[float, ...]:
    """The first ``i`` at which the choice switches: (4.9), (4.10), (4.13) and (4.15)."""
    tie_collaborates = one_of("ties", ties, TIE_RULES) == "collaborate"
    tie_keeps_choice = tie_collaborates == exact.collaborate_below
    return tuple(each.passes if tie_keeps_choice else each.reaches for each in crossings)
