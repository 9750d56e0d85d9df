"""A policy with arrivals as a rule that people can follow: a limit on the jobs at station 2.

The **load** at a decision is ``i + k + l - (c1 - 1)``: the jobs queueing or, below zero, the other
servers that are idle. At each load, the rule collaborates while ``l`` is below a limit.
"""

from typing import NamedTuple

import numpy as np

from collab_env.model.problem import Sizes


class Band(NamedTuple):
    """The loads from ``first`` to ``last``, which share a limit."""

    first: int
    last: int
    limit: int


def loads(decisions: np.ndarray, c1: int) -> np.ndarray:
    """The load at each decision."""
    return decisions.sum(axis=1) - (c1 - 1)


def fit_bands(decisions: np.ndarray, stakes: np.ndarray, sizes: Sizes) -> list[Band]:
    """The fewest bands that collaborate where ``stakes > 0`` and work alone where ``stakes < 0``.

    At a load where no limit does so, the one that gives up the least is taken.
    """
    c1, _, room = sizes
    table = np.zeros((c1 - 1 + room, c1))
    table[loads(decisions, c1) + c1 - 1, decisions[:, 2]] = stakes
    lost = np.zeros((len(table), c1 + 1))  # by load and limit
    lost[:, 1:] += np.maximum(-table, 0).cumsum(axis=1)
    lost[:, :-1] += np.maximum(table, 0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    best = lost == lost.min(axis=1, keepdims=True)

    bands, last, allowed = [], room - 1, np.ones(c1 + 1, bool)
    for load in range(room - 1, -c1 - 1, -1):  # from the longest queue, whose rule matters most
        if load == -c1 or not (allowed & best[load + c1 - 1]).any():
            plain = [limit for limit in (c1, 0, min(sizes.c2, c1)) if allowed[limit]]
            bands.append(Band(load + 1, last, [*plain, int(allowed.argmax())][0]))
            last, allowed = load, np.ones(c1 + 1, bool)
        allowed &= best[load + c1 - 1]
    return bands[::-1]


def follow_bands(bands: list[Band], decisions: np.ndarray, c1: int) -> np.ndarray:
    """The choice of the rule at each decision. The last band has no end."""
    places = np.searchsorted([band.last for band in bands[:-1]], loads(decisions, c1))
    return decisions[:, 2] < np.array([band.limit for band in bands])[places]


def describe_band(band: Band, sizes: Sizes) -> str:
    """One sentence of the rule."""
    c1, c2, room = sizes
    first, last, limit = band
    when = []
    if last < 0 or 1 - c1 < first <= 0:
        when.append(_span(max(-last, 0), -first, c1 - 1, "other server") + " idle")
    if first > 0 or 0 <= last < room - 1:
        when.append(_span(max(first, 0), last, room - 1, "job") + " queueing")
    choices = {
        c2: "collaborate only if a specialist is free",
        0: "work alone",
        c1: "collaborate",
    }
    choice = choices.get(limit, f"collaborate only if l < {limit}")
    return f"With {' and '.join(when)}: {choice}." if when else f"Always: {choice}."


def _span(low: int, high: int, most: int, thing: str) -> str:
    if high == 0:
        return f"no {thing}"
    if low == high:
        count = f"{low:,}"
    elif high == most:
        count = f"{low:,} or more"
    else:
        count = f"{low:,}–{high:,}" if low else f"at most {high:,}"
    return f"{count} {thing}{'s' * (high > 1)}"
