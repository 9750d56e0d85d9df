"""Solving and scoring: against a general solver, against bare memory, and as the problem grows."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import gymnasium as gym
import numpy as np

from benchmarks.speed import general_solver
from benchmarks.speed.timing import (
    Comparison,
    Work,
    duration,
    faster,
    growth,
    peak_bytes,
    race,
    slower,
)
from collab_env import System
from collab_env.baselines import evaluate, solve


def rows(repeats: int) -> Iterator[Comparison]:
    """The peer's model is built outside its time."""
    process = general_solver.build(_system(20), 1000)
    peer = partial(general_solver.values, process, 1000)
    ours, theirs = race(partial(solve, _system(20), 1000), peer, repeats, calls=200)
    yield faster(
        "`solve`, c1=20 queue=1000", "QuantEcon `backward_induction`, sparse", ours, theirs
    )

    def fill() -> object:
        return np.full((100_001, 101), 1.0), np.full((100_001, 100), 1.0)

    ours, theirs = race(partial(solve, _system(100), 100_000), fill, repeats)
    yield slower("`solve`, c1=100 queue=10⁵", "`np.full` of both tables", ours, theirs)
    yield from _growth(repeats)
    ours_whole = _measure("evaluate", "optimal", "--c1", "100", "--queue", "10000000")
    work = "`collab-env evaluate optimal`, c1=100 queue=10⁷"
    yield Comparison(work, ours_whole, f"`--help`: {_measure('--help')}", "")


def _system(c1: int) -> System:
    return System(c1, 3 * c1 // 10, 1, 1.5, 0.2, 2, 0.3)


def _growth(repeats: int) -> Iterator[Comparison]:
    makers: dict[str, Callable[[int, int], Work]] = {
        "solve": lambda c1, queue: partial(solve, _system(c1), queue),
        "evaluate": lambda c1, queue: partial(
            evaluate, "heuristic", gym.make("CollabClearing-v0", **vars(_system(c1)), queue=queue)
        ),
    }
    for name, make in makers.items():
        base = make(100, 100_000)
        for label, grown in (("queue", make(100, 10**6)), ("servers", make(1000, 100_000))):
            times, peaks = race(grown, base, repeats), (peak_bytes(grown), peak_bytes(base))
            work = f"`{name}`, ten times the {label}"
            yield growth(work, "c1=100 queue=10⁵", (times[0], peaks[0]), (times[1], peaks[1]))


def _measure(*arguments: str) -> str:
    """The time and peak resident memory of a whole command."""
    # A child's peak starts from its parent's size, so a small process stands between them.
    watch = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    command = [sys.executable, "-S", "-c", watch, sys.executable, "-m", "collab_env", *arguments]
    peak = int(subprocess.check_output(command))
    elapsed = time.perf_counter() - start
    return f"{duration(elapsed)}, {peak / (2**20 if sys.platform == 'darwin' else 2**10):,.0f} MiB"
