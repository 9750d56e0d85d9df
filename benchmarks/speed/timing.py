"""Timing a piece of work beside its peer, in turns, so that both meet the same machine."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

Work = Callable[[], object]


class Comparison(NamedTuple):
    """One line of the results."""

    work: str
    ours: str
    peer: str
    ratio: str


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


def slower(work: str, peer: str, ours: float, theirs: float) -> Comparison:
    """A row that gives our time as a multiple of the peer's."""
    return Comparison(
        work, duration(ours), f"{peer}: {duration(theirs)}", f"{ours / theirs:.2f}× the time"
    )


def faster(work: str, peer: str, ours: float, theirs: float) -> Comparison:
    """A row that gives our speed as a multiple of the peer's."""
    return slower(work, peer, ours, theirs)._replace(ratio=f"{theirs / ours:,.1f}× as fast")


def growth(work: str, peer: str, ours: tuple[float, int], theirs: tuple[float, int]) -> Comparison:
    """A row that compares the seconds and the bytes of two sizes of a problem."""
    first, second = (f"{duration(time)}, {peak / 2**20:,.1f} MiB" for time, peak in (ours, theirs))
    ratio = f"{ours[0] / theirs[0]:.1f}× the time, {ours[1] / theirs[1]:.1f}× the memory"
    return Comparison(work, first, f"{peer}: {second}", ratio)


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
