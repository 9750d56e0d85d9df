"""Scoring: one large system against an earlier commit, and a family against its bare network."""

import math
from collections.abc import Iterator
from functools import partial

from benchmarks.speed.side_by_side import EARLIER, earlier_tree, worker
from benchmarks.speed.timing import Row, duration, race, seconds

SURGE, GRID = ("CollabClearing-v0", "surge"), ("CollabFamily-v0", "default")


def rows(repeats: int) -> Iterator[Row]:
    """The network is stable-baselines3's default: two layers of 64."""
    with worker() as ours, worker(earlier_tree()) as theirs:
        for policy, label in (("network", "a network"), ("heuristic", "π′")):
            jobs = [partial(do, "score", policy, *SURGE) for do in (ours, theirs)]
            if not math.isclose(jobs[0](), jobs[1](), rel_tol=1e-9):
                raise RuntimeError(f"the gap of {label} on surge differs from that at {EARLIER}")
            now, then = race(jobs[0], jobs[1], repeats)
            shown = duration(now), f"{EARLIER}: {duration(then)}"
            yield Row(f"`evaluate` {label} on `surge`", *shown, f"{now / then:.2f}× the time", "")

    with worker() as do:
        do("prepare", *GRID)
        score = partial(do, "score", "network", *GRID)
        first = seconds(score)
        later, bare = race(score, partial(do, "ask", *GRID), repeats)
    for label, time in (("first call", first), ("later calls", later)):
        shown = duration(time), f"its `predict` alone: {duration(bare)}"
        work = f"`evaluate` a network on the paper's grid, {label}"
        yield Row(work, *shown, f"{time / bare:.1f}× the time", "under 2 s")
