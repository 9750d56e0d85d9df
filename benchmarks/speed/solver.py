"""Solving and scoring: against a general solver, against bare memory, and as the problem grows."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import gymnasium as gym
import numpy as np

from benchmarks.speed import general_solver
from benchmarks.speed.timing import Row, Work, duration, peak_bytes, race
from collab_env import System
from collab_env.baselines import evaluate, solve


def rows(repeats: int) -> Iterator[Row]:
    """The peer's model is built outside its time."""
    process = general_solver.build(_system(20), 1000)
    peer = partial(general_solver.values, process, 1000)
    ours, theirs = race(partial(solve, _system(20), 1000), peer, repeats, calls=200)
    shown = duration(ours), f"QuantEcon `backward_induction`, sparse: {duration(theirs)}"
    yield Row("`solve`, c1=20 queue=1000", *shown, f"{theirs / ours:,.0f}× as fast", "2,000×")

    def fill() -> object:
        return np.full((100_001, 101), 1.0), np.full((100_001, 100), 1.0)

    ours, theirs = race(partial(solve, _system(100), 100_000), fill, repeats)
    shown = duration(ours), f"`np.full` of both tables: {duration(theirs)}"
    yield Row("`solve`, c1=100 queue=10⁵", *shown, f"{ours / theirs:.1f}× the time", "at most 3×")
    yield from _growth(repeats)
    yield _command("`evaluate optimal`, c1=100 queue=10⁷", 100, 0, "within 1 GiB")
    yield _command("Refusing c1=10⁴ queue=10⁷", 10**4, 2, "within 1 s")


def _system(c1: int) -> System:
    return System(c1, 3 * c1 // 10, 1, 1.5, 0.2, 2, 0.3)


def _growth(repeats: int) -> Iterator[Row]:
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
            ours, peer = (
                f"{duration(t)}, {p / 2**20:,.1f} MiB" for t, p in zip(times, peaks, strict=True)
            )
            ratio = f"{times[0] / times[1]:.1f}× the time, {peaks[0] / peaks[1]:.1f}× the memory"
            yield Row(
                f"`{name}`, ten times the {label}",
                ours,
                f"c1=100 queue=10⁵: {peer}",
                ratio,
                "about 12×",
            )


def _command(label: str, c1: int, expected_status: int, target: str) -> Row:
    """Time and peak resident memory of a whole command, beside those of ``--help``."""
    flags = ["evaluate", "optimal", "--c1", str(c1), "--queue", "10000000"]
    ours, peer = _measure(flags, expected_status), _measure(["--help"], 0)
    return Row(label, ours, f"`--help`: {peer}", "", target)


def _measure(arguments: list[str], expected_status: int) -> str:
    # A child's peak starts from its parent's size, so a small process stands between them.
    watch = (
        "import resource, subprocess, sys; "
        "status = subprocess.run(sys.argv[1:], capture_output=True).returncode; "
        "print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    command = [sys.executable, "-S", "-c", watch, sys.executable, "-m", "collab_env", *arguments]
    status, peak = map(int, subprocess.check_output(command).split())
    elapsed = time.perf_counter() - start
    if status != expected_status:
        raise RuntimeError(f"collab-env {' '.join(arguments)} exited with {status}")
    return f"{duration(elapsed)}, {peak / (2**20 if sys.platform == 'darwin' else 2**10):,.0f} MiB"
