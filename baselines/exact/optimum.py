"""Where ``D`` changes sign: from the theorems where they say, and by search where they do not.

If ``h1/mu1 = h2/mu2`` and ``mu1 >= mu2``, neither tie rule ever collaborates, as in Theorem 3.2.
That keeps policies monotone, and changes no cost.
"""

import math
from collections.abc import Iterator

import numpy as np

from collab_env.baselines.exact import difference
from collab_env.baselines.exact.heuristic import blocked_crossings, free_crossing, sloping_levels
from collab_env.baselines.exact.near_ties import exact_signs
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.sign_changes import AT_ONCE, NEVER, Crossing

_DOUBT = 1e-6  # of one step of D; rounding errors are many orders smaller


def known_crossings(exact: ExactSystem) -> list[Crossing | None]:
    """The crossings of ``D`` that need no search. None marks one that is finite but unknown."""
    # At l < c2, D and H start equal, and both cross or neither does (Theorems 4.1 and 4.2).
    line = free_crossing(exact)
    settled = line.reaches in (0, math.inf) or exact.c1 == 1
    known = [line if settled else None] * exact.free_levels
    blocked = range(exact.c2, exact.c1)
    if not exact.collaborate_below:
        return known + [NEVER] * len(blocked)  # Theorem 4.2
    sloping = sloping_levels(exact)
    if exact.h0 == exact.h2:  # Lemma 4.5 1(c): D = H until both cross
        known += blocked_crossings(exact)[:sloping]
    else:
        # With h0 = 0 and b' >= 0, (4.25) mixes positive terms for ever.
        known += [NEVER if not exact.h0 and exact.blocked.intercept >= 0 else None] * sloping
    # Theorem 4.1, 3(a): the rest start at zero or below it.
    rest = blocked[sloping:]
    return known + [Crossing(0, 1) if exact.break_even == ell + 1 else AT_ONCE for ell in rest]


def optimal_crossings(exact: ExactSystem, rows: int) -> list[Crossing | None]:
    """The crossings of ``D``. None marks one that is finite but not among the first ``rows``."""
    return _search(exact, rows, *difference.start_recursion(exact))


def _search(
    exact: ExactSystem, rows: int, coefficients: np.ndarray, row: np.ndarray
) -> list[Crossing | None]:
    crossings = known_crossings(exact)
    levels = [ell for ell, crossing in enumerate(crossings) if crossing is None]
    if not levels:
        return crossings
    if exact.collaborate_below:
        levels.reverse()  # D falls with l (Proposition 3.11), so the fullest level crosses first
    found = difference.search(
        coefficients, row, np.array(levels), _side(exact), rows, _DOUBT
    ).tolist()
    doubtful = {}
    for ell, (i, distance) in zip(levels, found, strict=False):
        crossings[ell] = Crossing(int(i), int(i))
        if distance >= -_DOUBT:
            doubtful[int(i), ell] = distance
    for (i, ell), sign in exact_signs(exact, doubtful).items():
        crossings[ell] = Crossing(i + (sign > 0), i + (sign >= 0))
    return crossings


def difference_blocks(exact: ExactSystem, rows: int, block_rows: int) -> Iterator[np.ndarray]:
    """Yield ``D[:rows]`` in new blocks, in the user's units, with exact signs and exact ties."""
    coefficients, row = difference.start_recursion(exact)
    found = _search(exact, rows, coefficients, row.copy())
    ends = [end if end <= rows else math.inf for crossing in found for end in crossing or NEVER]
    crossings = np.array(ends, np.float64).reshape(-1, 2)
    for first in range(0, rows, block_rows):
        block = np.empty((min(block_rows, rows - first), exact.c1))
        difference.fill_rows(coefficients, row, first, exact.unit, block)
        difference.settle_signs(block, first, crossings, _side(exact))
        yield block


def _side(exact: ExactSystem) -> float:
    """The sign of ``D`` before it crosses."""
    return 1.0 if exact.collaborate_below else -1.0
