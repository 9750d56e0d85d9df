"""Batches of observations as a policy sees them: an array, or a dict of batches."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def each_array(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """Apply a function to the arrays at each key of some batches."""
    if isinstance(first, dict):
        return {key: each_array(function, first[key], *(b[key] for b in others)) for key in first}
    return function(first, *others)


def arrays(batch: Any) -> list[np.ndarray]:
    """The arrays of a batch."""
    found: list[np.ndarray] = []
    each_array(found.append, batch)
    return found


def copied(batch: Any) -> Any:
    """A copy of a batch or of one observation, which its maker can no longer change."""
    return each_array(np.array, batch)


def stack(observations: Sequence[Any]) -> Any:
    """A batch from single observations."""
    if isinstance(observations[0], dict):
        return {key: stack([each[key] for each in observations]) for key in observations[0]}
    return np.array(observations)


def join(batches: Sequence[Any]) -> Any:
    """One batch from several."""
    return each_array(lambda *parts: np.concatenate(parts), *batches)


def take(batch: Any, rows: Any) -> Any:
    """A new batch of some rows, or the observation in one."""
    return each_array(lambda array: array.take(rows, axis=0), batch)


def distinct(batch: Any) -> tuple[Any, np.ndarray]:
    """Each observation once, in no order, and where among those each of the batch is."""
    rows = np.hstack([each.reshape(len(each), -1) for each in arrays(batch)])
    _, firsts, places = np.unique(rows, return_index=True, return_inverse=True, axis=0)
    order = np.random.default_rng(0).permutation(len(firsts))
    return take(batch, firsts[order]), np.argsort(order)[places.ravel()]


def length(batch: Any) -> int:
    """The number of observations."""
    return len(arrays(batch)[0])


def alike(first: Any, second: Any) -> bool:
    """Whether two batches differ by no more than float32 rounding."""
    left, right = arrays(first), arrays(second)
    return len(left) == len(right) and all(
        a.shape == b.shape
        and (np.array_equal(a, b) or (a.dtype.kind == "f" and np.allclose(a, b, 1e-5, 1e-6, True)))
        for a, b in zip(left, right, strict=True)
    )
