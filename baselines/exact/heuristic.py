"""The paper's heuristic π′, which collaborates where the line ``H`` is not negative.

The first case of (4.4) is ``H = -1``, equality included.
"""

import math
from fractions import Fraction

from collab_env.baselines.exact.rationals import ExactSystem, Line
from collab_env.baselines.exact.sign_changes import AT_ONCE, NEVER, Crossing, crossings_at


def heuristic_line(exact: ExactSystem, ell: int) -> Line | None:
    """``H[:, l]`` of (4.4), or None in its first case, where ``H = -1``."""
    if ell < exact.c2:
        return exact.free
    if exact.break_even <= ell + 1:
        return None
    slope, intercept = exact.blocked
    return Line(slope, intercept - exact.y(ell) * slope)


def heuristic_crossings(exact: ExactSystem) -> list[Crossing]:
    """Where ``H`` changes sign, for each ``l``."""
    return [free_crossing(exact)] * exact.free_levels + blocked_crossings(exact)


def blocked_crossings(exact: ExactSystem) -> list[Crossing]:
    """Those for each ``l >= c2``."""
    blocked = range(exact.c2, exact.c1)
    if not exact.collaborate_below:
        return [NEVER] * len(blocked)
    sloping = sloping_levels(exact)
    if exact.h0:
        root = exact.blocked.root + exact.y(exact.c2)  # R2 of (4.12), which falls by one with l
        crossings = crossings_at(root, sloping)
    else:
        crossings = [_flat_crossing(exact.blocked.intercept)] * sloping
    return crossings + [AT_ONCE] * (len(blocked) - sloping)


def sloping_levels(exact: ExactSystem) -> int:
    """How many ``l >= c2`` have ``D[0, l] > 0``, which is the second case of (4.4)."""
    return max(min(math.ceil(exact.break_even) - 1, exact.c1) - exact.c2, 0)


def free_crossing(exact: ExactSystem) -> Crossing:
    """The one that every ``l < c2`` shares."""
    # Equal rates and equal costs tie everywhere. Theorem 3.2 sends that to independent service.
    moves_to_zero = exact.mu2 < 1 if exact.collaborate_below else exact.mu2 > 1
    if not moves_to_zero:
        return NEVER
    if not exact.h0:
        return _flat_crossing(abs(exact.free.intercept))
    return crossings_at(exact.free.root)[0]  # R1 of (4.11)


def _flat_crossing(distance: Fraction) -> Crossing:
    """The crossing of a constant that stays ``distance`` short of zero."""
    return NEVER if distance > 0 else AT_ONCE if distance < 0 else Crossing(0, math.inf)
