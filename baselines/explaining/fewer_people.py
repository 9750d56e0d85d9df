"""Looking beyond a planner's list, for a roster with fewer people that costs less."""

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


def cheaper_with_fewer(start: Roster, total_rate: Callable[[int, int], float]) -> Roster | None:
    """Step to a cheaper neighbour for as long as there is one, with fewer people than at the start.

    The search is local, so what it finds is cheaper, but need not be the cheapest of all.
    ``total_rate`` is infinite for a roster that will not do.
    """
    best, tried = start, {start[:2]}
    while len(tried) < _MOST_TRIED:
        for c1, c2 in ((best.c1 + more1, best.c2 + more2) for more1, more2 in _MOVES):
            if min(c1, c2) < 1 or c1 + c2 >= start.c1 + start.c2 or (c1, c2) in tried:
                continue
            tried.add((c1, c2))
            if (total := total_rate(c1, c2)) < best.total_rate * (1 - NEGLIGIBLE):
                best = Roster(c1, c2, total)
                break
        else:
            break
    return None if best is start else best
