"""Looking beyond a planner's list, for a cheaper roster with fewer people or with no specialist."""

import math
from collections.abc import Callable
from typing import NamedTuple

from collab_env.baselines.explaining.advice import NEGLIGIBLE

# In the order in which they are tried. The last two exchange one kind of server for the other.
_MOVES = ((-1, -1), (-1, 0), (0, -1), (-1, 1), (1, -1), (1, 0), (0, 1))
_MOST_TRIED = 100


class Roster(NamedTuple):
    """The servers of each kind, and their cost for a unit of time, wages included."""

    c1: int
    c2: int
    total_rate: float


def cheaper_with_fewer(
    start: Roster, total_rate: Callable[[int, int], float], load: float
) -> Roster | None:
    """The search is local, so what it finds is cheaper, but need not be the cheapest of all.

    ``total_rate`` is infinite for a roster that will not do. ``load`` is ``arrival_rate / mu1``.
    """
    people, least = start.c1 + start.c2, min(start.c2, 1)
    best = _descend(start, total_rate, lambda c1, c2: c1 + c2 < people and c2 >= least)
    if start.c2:
        # The desk with no specialist may be far from the others, so it has its own search. That
        # starts from square-root staffing, or the first roster above that which will do.
        usual = math.ceil(load + math.sqrt(load))
        rosters = (Roster(c1, 0, total_rate(c1, 0)) for c1 in range(usual, usual + _MOST_TRIED))
        if first := next((each for each in rosters if each.total_rate < math.inf), None):
            plain = _descend(first, total_rate, lambda c1, c2: c2 == 0)
            if plain.total_rate < best.total_rate * (1 - NEGLIGIBLE):
                best = plain
    return None if best is start else best


def _descend(
    start: Roster, total_rate: Callable[[int, int], float], allowed: Callable[[int, int], bool]
) -> Roster:
    """Step to a cheaper neighbour for as long as there is one."""
    best, tried = start, {start[:2]}
    while len(tried) < _MOST_TRIED:
        for c1, c2 in ((best.c1 + more1, best.c2 + more2) for more1, more2 in _MOVES):
            if c1 < 1 or not allowed(c1, c2) or (c1, c2) in tried:
                continue
            tried.add((c1, c2))
            if (total := total_rate(c1, c2)) < best.total_rate * (1 - NEGLIGIBLE):
                best = Roster(c1, c2, total)
                break
        else:
            break
    return best
