"""Choosing the anchors that ``long_run`` pins, and factorising the chain that stops at them."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from collab_env.compilation import kernel

MOST_JUMPS = 1e7  # expected, from any state to an anchor: this leaves nine digits or more
MOST_ANCHORS, MOST_CELLS = 400, 5 * 10**7  # a cell is an anchor and a state
_WALKS, _WALK_JUMPS = 8, 50_000


def choose_anchors(jumps: csr_array) -> tuple[np.ndarray, Any]:
    """Anchors that every state soon reaches, and the factors of the chain that stops at them."""
    size = jumps.shape[0]
    anchored, most = np.zeros(size, bool), min(MOST_ANCHORS, MOST_CELLS // size)
    # Walks are a guess, which saves factorisations. Only the count of jumps below is trusted.
    starts = np.arange(_WALKS) * (size - 1) // max(_WALKS - 1, 1)
    _walk(jumps.indptr, jumps.indices, jumps.data, starts, min(_WALK_JUMPS, 9 * size), anchored)
    while (spare := most - anchored.sum()) >= 0:
        try:
            lu = _factorise(jumps, anchored, 1)
            needed = lu.solve(np.ones(size), "T")
            # If needed > 0 and (I - P)·needed >= 1/2, the true count is at most twice as large.
            proven = needed.min() > 0 and (needed - ~anchored * (jumps @ needed)).min() >= 0.5
        except RuntimeError:  # singular, to a double
            proven = False
        if proven and needed.max() <= MOST_JUMPS:
            return np.flatnonzero(anchored), lu
        if not proven:  # a slight leak keeps the count finite
            lu = _factorise(jumps, anchored, 1 + 1e-3 / MOST_JUMPS)
            needed = lu.solve(np.ones(size), "T")
        anchored[_further_anchors(jumps, anchored, lu, needed)[: max(spare, 1)]] = True
    raise ValueError(
        "the system mixes too slowly under this policy to be solved accurately; "
        "lower room, or bring the rates closer together"
    )


def _further_anchors(
    jumps: csr_array, anchored: np.ndarray, lu: Any, needed: np.ndarray
) -> np.ndarray:
    """One for each region that is too far from an anchor: where its slowest states end up."""
    slow = np.flatnonzero(~anchored & (needed >= min(MOST_JUMPS, 0.99 * needed.max())))
    count, region = connected_components(jumps[slow][:, slow], directed=False)
    longest, slowest = np.zeros(count), np.zeros(len(needed))
    np.maximum.at(longest, region, needed[slow])
    slowest[slow] = needed[slow] >= 0.99 * longest[region]
    by_visits = np.argsort(-lu.solve(slowest)[slow])
    _, first = np.unique(region[by_visits], return_index=True)
    return slow[by_visits[first]][np.argsort(-longest)]


def _factorise(jumps: csr_array, anchored: np.ndarray, diagonal: float) -> Any:
    """The factors of the transpose of ``diagonal·I - P``, where ``P`` stops at the anchors.

    An M-matrix needs no pivoting.
    """
    parts = _subtract(jumps.indptr, jumps.indices, jumps.data, anchored, float(diagonal))
    matrix = csc_array(parts, jumps.shape)  # the rows, read as columns
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


@kernel
def _subtract(
    first: np.ndarray,
    targets: np.ndarray,
    probabilities: np.ndarray,
    anchored: np.ndarray,
    diagonal: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The compressed rows of ``diagonal·I - P``, with no jump from an anchor."""
    size, n = len(anchored), 0
    values, columns = np.empty(len(targets) + size), np.empty(len(targets) + size, np.int32)
    ends = np.zeros(size + 1, np.int32)
    for state in range(size):
        values[n], columns[n] = diagonal, state
        n += 1
        if not anchored[state]:
            for jump in range(first[state], first[state + 1]):
                values[n], columns[n] = -probabilities[jump], targets[jump]
                n += 1
        ends[state + 1] = n
    return values[:n], columns[:n], ends


@kernel
def _walk(
    first: np.ndarray,
    targets: np.ndarray,
    probabilities: np.ndarray,
    starts: np.ndarray,
    length: int,
    anchored: np.ndarray,
) -> None:
    """Walk from each start to an anchor. A walk that meets none ends at a new one."""
    draw = 1  # Park and Miller's generator, so that nobody else's is disturbed
    for state in starts:
        for _ in range(length):
            if anchored[state]:
                break
            draw = draw * 48271 % 2147483647
            jump, point = first[state], draw / 2147483647
            while point > probabilities[jump] and jump + 1 < first[state + 1]:
                point -= probabilities[jump]
                jump += 1
            state = np.int64(targets[jump])
        anchored[state] = True
