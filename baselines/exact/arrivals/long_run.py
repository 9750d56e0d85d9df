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

import numpy as np
from scipy.sparse import csr_array

from collab_env.baselines.exact.arrivals.anchors import choose_anchors
from collab_env.compilation import kernel

_SMALLEST = 1e-200  # a probability below this may have lost terms to underflow


class LongRun:
    """A chain with one closed class, whose states are numbered in the order of their elimination.

    Attributes:
        visits: Each state's share of the jumps.
        settled: False if the chain has two traps so deep that a double cannot tell which is deeper.
            ``visits`` then means nothing.
    """

    def __init__(self, jumps: csr_array) -> None:
        self._anchors, self._lu = choose_anchors(jumps)
        self._jumps, leaving = jumps, np.zeros((len(self._anchors), jumps.shape[0]))
        for row, anchor in zip(leaving, self._anchors, strict=True):
            span = slice(*jumps.indptr[anchor : anchor + 2])
            np.add.at(row, jumps.indices[span], jumps.data[span])
        # The expected visits to each state, from leaving each anchor until the next one.
        between = self._lu.solve(leaving.T)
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
        values = self._small.values((reward + self._jumps @ on_the_way)[anchors])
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


def among(jumps: csr_array, states: np.ndarray) -> csr_array:
    """``jumps[states][:, states]`` for a closed set of states, in a fraction of SciPy's time."""
    parts = _renumber(jumps.indptr, jumps.indices, jumps.data, states)
    return csr_array(parts, (len(states), len(states)))


@kernel
def _renumber(
    first: np.ndarray, targets: np.ndarray, probabilities: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The compressed rows of ``states``, with each target as its place among them."""
    place, ends = np.zeros(len(first), np.int32), np.zeros(len(states) + 1, np.int32)
    for row, state in enumerate(states):
        place[state], ends[row + 1] = row, ends[row] + first[state + 1] - first[state]
    values, columns = np.empty(ends[-1]), np.empty(ends[-1], np.int32)
    for row, state in enumerate(states):
        for n, jump in enumerate(range(first[state], first[state + 1])):
            values[ends[row] + n] = probabilities[jump]
            columns[ends[row] + n] = place[targets[jump]]
    return values, columns, ends
