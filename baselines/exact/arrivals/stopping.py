"""Expected totals in a Markov chain that stops, computed with no subtraction.

With ``P`` the probabilities of each jump, the total cost until the chain stops is ``u = c + P·u``,
and the visits from a start ``b`` are ``x = b + x·P``. An ordinary LU factorisation of ``I - P``
loses about as many digits as the number of jumps has. Grassmann, Taksar and Heyman's takes each
pivot as the sum of the ways to leave the state, so every result is right relative to its own size.

A **block** is a run of states that no earlier state jumps to. Each is factorised by itself, so
states that a policy leaves for good cost little.
"""

from typing import Any

import numpy as np

from collab_env.compilation import inlined, kernel


class StoppingChain:
    """A chain whose states are numbered in the order of their elimination.

    State ``s`` jumps to ``targets[s]`` with ``probabilities[s]``, or else stops, with ``stops[s]``.
    """

    def __init__(self, targets: np.ndarray, probabilities: np.ndarray, stops: np.ndarray) -> None:
        size, done = len(stops), 0
        self._blocks, self._pivots = _find_blocks(targets, probabilities), np.empty(size)
        # Row s of L is held from bounds[2s] to bounds[2s + 1], and that of U from there on.
        self._bounds = np.zeros(2 * size + 1, np.uint64)
        self._columns, self._entries = np.empty(8 * size, np.uint32), np.empty(8 * size)
        stops = stops.copy()
        while (done := _eliminate(targets, probabilities, stops, done, *self._factors())) < size:
            self._columns, self._entries = _grown(self._columns), _grown(self._entries)

    def totals(self, costs: np.ndarray) -> np.ndarray:
        """``u = c + P·u``."""
        return _totals(costs.copy(), *self._factors())

    def visits(self, start: np.ndarray) -> np.ndarray:
        """``x = b + x·P``."""
        return _visits(start.copy(), *self._factors())

    def _factors(self) -> tuple[np.ndarray, ...]:
        return self._blocks, self._pivots, self._bounds, self._columns, self._entries


def _grown(array: np.ndarray) -> np.ndarray:
    larger = np.empty(3 * len(array), array.dtype)
    larger[: len(array)] = array
    return larger


@kernel
def _find_blocks(targets: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """The first state of each block, and last the number of states."""
    begins, furthest = np.ones(len(targets) + 1, np.bool_), -1
    for s in range(len(targets)):
        begins[s] = furthest < s
        for jump in range(targets.shape[1]):
            if probabilities[s, jump] > 0:
                furthest = max(furthest, targets[s, jump])
    return np.flatnonzero(begins)


@kernel
def _eliminate(
    targets: np.ndarray,
    probabilities: np.ndarray,
    stops: np.ndarray,
    done: int,
    blocks: np.ndarray,
    pivots: np.ndarray,
    bounds: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
) -> int:
    """Fill in ``I - P = (diag(pivots) - L)·(I - U)`` from row ``done`` on, while there is room.

    A jump to an earlier state is replaced by the jumps that leave that state, until all lead to
    later ones. Returns the number of rows that are done.
    """
    size, block = len(stops), 0
    row, later = np.zeros(size), np.empty(size, np.uint32)
    earlier = np.empty(size, np.uint32)  # in falling order. With later, it lists where row > 0
    for s in range(done, size):
        waiting, count, end = 0, 0, np.int64(bounds[2 * s])
        if end + size > len(entries):
            return s
        while blocks[block + 1] <= s:
            block += 1
        for jump in range(targets.shape[1]):
            target, probability = np.uint32(targets[s, jump]), probabilities[s, jump]
            if row[target] == 0 and probability > 0:
                waiting, count = _list(target, s, earlier, waiting, later, count)
            row[target] += probability
        while waiting:
            waiting -= 1
            t = earlier[waiting]
            weight, row[t] = row[t], 0.0
            columns[end], entries[end], end = t, weight, end + 1
            if t < blocks[block]:  # it leaves the block for good
                stops[s] += weight
                continue
            stops[s] += weight * stops[t]
            for n in range(bounds[2 * t + 1], bounds[2 * t + 2]):
                target, probability = columns[n], weight * entries[n]
                before = row[target]
                row[target] = before + probability
                if before == 0 and probability > 0:
                    waiting, count = _list(target, s, earlier, waiting, later, count)
        bounds[2 * s + 1], bounds[2 * s + 2] = end, end + count
        pivot, row[s] = stops[s], 0.0  # a return to s is no way to leave it
        for n in range(count):
            pivot += row[later[n]]
        for n in range(count):
            t = later[n]
            columns[end + n], entries[end + n], row[t] = t, row[t] / pivot, 0.0
        pivots[s], stops[s] = pivot, stops[s] / pivot
    return size


@inlined
def _list(
    target: Any, s: int, earlier: np.ndarray, waiting: int, later: np.ndarray, count: int
) -> tuple[int, int]:
    """Add a state to those before ``s`` or to those after it, and return how many each has."""
    later[count] = target
    if target < s:
        place = waiting
        while place and earlier[place - 1] < target:
            earlier[place] = earlier[place - 1]
            place -= 1
        earlier[place] = target
    return waiting + (target < s), count + (target > s)


@kernel
def _totals(
    u: np.ndarray,
    blocks: np.ndarray,
    pivots: np.ndarray,
    bounds: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
) -> np.ndarray:
    for block in range(len(blocks) - 1):
        for s in range(blocks[block], blocks[block + 1]):
            for n in range(bounds[2 * s], bounds[2 * s + 1]):
                u[s] += entries[n] * u[columns[n]]
            u[s] /= pivots[s]
        for s in range(blocks[block + 1] - 1, blocks[block] - 1, -1):
            for n in range(bounds[2 * s + 1], bounds[2 * s + 2]):
                u[s] += entries[n] * u[columns[n]]
    return u


@kernel
def _visits(
    x: np.ndarray,
    blocks: np.ndarray,
    pivots: np.ndarray,
    bounds: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
) -> np.ndarray:
    for block in range(len(blocks) - 2, -1, -1):
        for s in range(blocks[block], blocks[block + 1]):
            for n in range(bounds[2 * s + 1], bounds[2 * s + 2]):
                x[columns[n]] += x[s] * entries[n]
        for s in range(blocks[block + 1] - 1, blocks[block] - 1, -1):
            x[s] /= pivots[s]
            for n in range(bounds[2 * s], bounds[2 * s + 1]):
                x[columns[n]] += x[s] * entries[n]
    return x
