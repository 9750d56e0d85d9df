"""Finding the distinct observations in a batch, so that a network sees each only once."""

import numpy as np
import torch

from collab_env.compilation import kernel


def distinct(observations: np.ndarray) -> tuple[torch.Tensor, np.ndarray]:
    """The distinct observations, in order of appearance, and for each given one its row there."""
    rows = np.ascontiguousarray(observations, np.float32).reshape(-1, observations.shape[-1])
    firsts, places = _number_rows(rows.view(np.uint32))
    return torch.from_numpy(rows[firsts]), places.reshape(observations.shape[:-1])


def renumber(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct numbers among some, and for each given one its place among those."""
    flat = places.ravel()
    firsts, new = _number_rows(flat.astype(np.uint32)[:, None])
    return flat[firsts], new


@kernel
def _number_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A hash table with linear probing: sorting, as ``np.unique`` does, takes far longer."""
    size = 2
    while size < 2 * len(rows):
        size *= 2
    table = np.full(size, -1, np.int32)
    firsts, places, found = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64), 0
    for n in range(len(rows)):
        code = np.uint64(0)
        for column in range(rows.shape[1]):
            code = (code ^ np.uint64(rows[n, column])) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
        cell = np.int64(code & np.uint64(size - 1))
        while table[cell] >= 0:
            other, same = firsts[table[cell]], True
            for column in range(rows.shape[1]):
                same &= rows[n, column] == rows[other, column]
            if same:
                break
            cell = (cell + 1) & (size - 1)
        if table[cell] < 0:
            table[cell], firsts[found] = found, n
            found += 1
        places[n] = table[cell]
    return firsts[:found], places
