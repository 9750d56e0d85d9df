"""Saves and compares the global random state of Python, NumPy and, if it is loaded, torch."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np


@contextmanager
def kept_generators() -> Iterator[None]:
    """Restore the global generators afterwards, so that scoring does not affect training."""
    with ExitStack() as undo:
        for read, write in _accessors():
            undo.callback(write, read())
        yield


def global_states() -> list[Any]:
    """A snapshot of the global generators. Two are equal if nothing was drawn between them."""
    _, key, *position = np.random.get_state(legacy=False).values()
    states = [random.getstate(), [np.asarray(each).tobytes() for each in key.values()], position]
    for read, _ in _accessors()[2:]:
        states.append(read().numpy().tobytes())
    return states


def _accessors() -> list[tuple[Callable[[], Any], Callable[[Any], Any]]]:
    pairs: list[Any] = [
        (random.getstate, random.setstate),
        (np.random.get_state, np.random.set_state),
    ]
    if torch := sys.modules.get("torch"):
        pairs.append((torch.get_rng_state, torch.set_rng_state))
        if torch.cuda.is_initialized():
            pairs.append((torch.cuda.get_rng_state, torch.cuda.set_rng_state))
    return pairs
