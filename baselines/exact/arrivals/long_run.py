"""The long-run behaviour of a Markov chain, right even where it is all but trapped.

With ``P`` the probabilities of each jump, we want the visits ``x = x·P``, and relative values
``h = r + P·h``. The usual way pins one state and solves for the rest, and loses about as many
digits as the number of jumps to that state has. A policy that cannot keep up may take 10⁵⁰ jumps to
empty the system, and one that keeps up only with a short queue lingers that long at either end.

So we pin several **anchors**, enough that every state soon reaches one. A sparse LU factorisation
eliminates the other states, and tells us whether they do. The small chain that is left, from anchor
to anchor, is solved with no subtraction, by the method of Grassmann, Taksar and Heyman. Every share
is then right relative to its own size, and none is negative.
"""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from collab_env.compilation import kernel

MOST_JUMPS = 1e7  # expected, from any state to an anchor: this leaves nine digits or more
MOST_ANCHORS, MOST_CELLS = 400, 5 * 10**7  # a cell is an anchor and a state
_SMALLEST = 1e-200  # a probability below this may have lost terms to underflow
_WALKS, _WALK_JUMPS = 8, 50_000


class LongRun:
    """A chain with one closed class, whose states are numbered in the order of their elimination.

    Attributes:
        visits: Each state's share of the jumps.
        settled: False if the chain has two traps so deep that a double cannot tell which is deeper.
            ``visits`` then means nothing.
    """

    def __init__(self, jumps: csr_array) -> None:
        self._anchors, self._lu = _anchor(jumps)
        self._leaving = jumps[self._anchors]
        # The expected visits to each state, from leaving each anchor until the next one.
        between = self._lu.solve(self._leaving.toarray().T)
        self._small = _SmallChain(between[self._anchors].T)
        self.settled = self._small.settled
        visits = between @ self._small.visits()
        self.visits = visits / visits.sum()

    def differences(
        self, reward: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """``h[first] - h[second]``, and the size of the numbers that were subtracted.

        ``reward`` is earned at each visit, and has a long-run mean of zero.
        """
        anchors = self._anchors
        given = np.zeros((len(reward), len(anchors) + 1), order="F")
        given[:, -1] = reward
        given[anchors] = np.eye(len(anchors), len(anchors) + 1)
        solved = self._lu.solve(given, "T")
        reaches, on_the_way = solved[:, :-1], solved[:, -1]
        values = self._small.values(reward[anchors] + self._leaving @ on_the_way)
        difference = on_the_way[first] - on_the_way[second]
        size = np.abs(on_the_way[first]) + np.abs(on_the_way[second])
        # Values in a trap are huge and nearly equal, so each is measured from its likeliest anchor.
        origin = values[reaches.argmax(axis=1)[first]]
        for probability, value in zip(reaches.T, values, strict=True):
            difference += (probability[first] - probability[second]) * (value - origin)
            size += (probability[first] + probability[second]) * np.abs(value - origin)
        return difference, size


class _SmallChain:
    """A dense chain, eliminated one state at a time: first, the one that is easiest to leave."""

    def __init__(self, probabilities: np.ndarray) -> None:
        probabilities = probabilities.copy()
        self._size, self.settled = len(probabilities), True
        self._steps: list[tuple[int, np.ndarray, np.ndarray, float]] = []
        left = np.ones(self._size, bool)
        for _ in range(self._size - 1):
            np.fill_diagonal(probabilities, 0)
            leaving = probabilities.sum(axis=1)
            if leaving.max() < _SMALLEST:
                self.settled = False
                probabilities = _SMALLEST * (np.outer(left, left) - np.diag(left * 1.0))
                leaving = probabilities.sum(axis=1)
            state = int(leaving.argmax())
            into, onward = probabilities[:, state].copy(), probabilities[state] / leaving[state]
            self._steps.append((state, into / leaving[state], onward, leaving[state]))
            probabilities += np.outer(into, onward)
            probabilities[state] = probabilities[:, state] = left[state] = False
        self._last = left * 1.0

    def visits(self) -> np.ndarray:
        visits = self._last.copy()
        for state, into, _, _ in reversed(self._steps):
            visits[state] = visits @ into
        return visits

    def values(self, reward: np.ndarray) -> np.ndarray:
        reward, values = reward.copy(), np.zeros(self._size)
        for state, into, _, _ in self._steps:
            reward += into * reward[state]
        for state, _, onward, leaving in reversed(self._steps):
            values[state] = reward[state] / leaving + onward @ values
        return values


def _anchor(jumps: csr_array) -> tuple[np.ndarray, Any]:
    """Anchors that every state soon reaches, and the factors of the chain that stops at them."""
    size = jumps.shape[0]
    anchored = np.zeros(size, bool)
    # Walks are a guess, which saves factorisations. Only the count of jumps below is trusted.
    starts = np.linspace(0, size - 1, _WALKS).astype(np.int64)
    _walk(jumps.indptr, jumps.indices, jumps.data, starts, _WALK_JUMPS, anchored)
    while anchored.sum() <= min(MOST_ANCHORS, MOST_CELLS // size):
        stopped = jumps.copy()
        stopped.data[np.repeat(anchored, np.diff(jumps.indptr))] = 0
        try:
            lu = _factorise(stopped, 1)
            needed = lu.solve(np.ones(size), "T")
            # If needed > 0 and (I - P)·needed >= 1/2, the true count is at most twice as large.
            proven = needed.min() > 0 and (needed - stopped @ needed).min() >= 0.5
            if proven and needed.max() <= MOST_JUMPS:
                return np.flatnonzero(anchored), lu
        except RuntimeError:  # singular, to a double
            pass
        # A slight leak keeps the count finite. Anchor where the states that are slowest end up.
        lu = _factorise(stopped, 1 + 1e-3 / MOST_JUMPS)
        needed = lu.solve(np.ones(size), "T")
        gathered = lu.solve(1.0 * (needed >= 0.99 * needed.max()))
        anchored[np.where(anchored, -1, gathered).argmax()] = True
    raise ValueError(
        "the system mixes too slowly under this policy to be solved accurately; "
        "lower room, or bring the rates closer together"
    )


def _factorise(jumps: csr_array, diagonal: float) -> Any:  # the stubs' solve cannot transpose
    """The factors of the transpose of ``diagonal·I - P``. An M-matrix needs no pivoting."""
    matrix = csc_array((diagonal * eye_array(jumps.shape[0], format="csr") - jumps).T)
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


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
