"""Timing a piece of work beside its peer, in turns, so that both meet the same machine."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

Work = Callable[[], object]


class Row(NamedTuple):
    """One line of the results."""

    work: str
    ours: str
    peer: str
    ratio: str
    target: str = ""


def seconds(work: Work, calls: int = 1) -> float:
    """The mean time of one call."""
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - start) / calls


def race(ours: Work, peer: Work, repeats: int, calls: int = 1) -> tuple[float, float]:
    """Median seconds of each, after one call apiece to compile and warm up."""
    ours()
    peer()
    times = [(seconds(ours, calls), seconds(peer)) for _ in range(repeats)]
    first, second = map(statistics.median, zip(*times, strict=True))
    return first, second


def peak_bytes(work: Work) -> int:
    """The most that Python and NumPy hold at once, after one call to compile."""
    work()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(value: float) -> str:
    """Seconds in a unit that suits them."""
    unit, size = next(
        (u, s)
        for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
        if value >= s or u == "ns"
    )
    return f"{value / size:.3g} {unit}"
