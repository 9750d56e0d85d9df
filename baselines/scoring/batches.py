"""Operations on a batch of observations, which is an array or, for a Dict space, a dict."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def each_array(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """Apply a function to the matching arrays of one or more batches, keeping any dict keys."""
    if isinstance(first, dict):
        return {key: each_array(function, first[key], *(b[key] for b in others)) for key in first}
    return function(first, *others)


def arrays(batch: Any) -> list[np.ndarray]:
    """The arrays of a batch."""
    found: list[np.ndarray] = []
    each_array(found.append, batch)
    return found


def copied(batch: Any) -> Any:
    """Copy a batch or an observation, since a wrapper or policy may change it in place."""
    return each_array(np.array, batch)


def stack(observations: Sequence[Any]) -> Any:
    """A batch from single observations."""
    if isinstance(observations[0], dict):
        return {key: stack([each[key] for each in observations]) for key in observations[0]}
    return np.array(observations)


def join(batches: Sequence[Any]) -> Any:
    """Concatenate batches."""
    return each_array(lambda *parts: np.concatenate(parts), *batches)


def take(batch: Any, rows: Any) -> Any:
    """A copy of some rows of a batch, or one observation if ``rows`` is an integer."""
    return each_array(lambda array: array.take(rows, axis=0), batch)


def distinct(batch: Any) -> tuple[Any, np.ndarray]:
    """The distinct observations, shuffled, and the index among them of each original row."""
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
