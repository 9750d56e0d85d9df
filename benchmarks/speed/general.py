"""The general learners on ``default``, beside stable-baselines3's default hyperparameters."""

import math
from collections.abc import Iterator

from benchmarks.speed.timing import Comparison
from benchmarks.speed.training import time_to_gap, timed_run

GAP = 0.01
STEPS = 30_000
SEEDS = (0, 1, 2)


def rows(repeats: int) -> Iterator[Comparison]:
    """The median over seeds of the time to the gap. It leaves out imports and scoring."""
    for algorithm in ("ppo", "dqn"):
        ours, text = _median(f"{algorithm}-general")
        theirs, their_text = _median(algorithm, preset="library")
        ratio = f"{theirs / ours:.1f}× as fast" if max(ours, theirs) < math.inf else ""
        work = f"`{algorithm}-general`, time to a gap of {GAP:.0%}"
        yield Comparison(work, text, f"the library's defaults: {their_text}", ratio)


def _median(learner: str, **flags: str) -> tuple[float, str]:
    """A run that never gets there counts as infinitely slow."""
    times = [time_to_gap(timed_run(learner, seed, steps=STEPS, **flags), GAP) for seed in SEEDS]
    return sorted((time or math.inf, text) for time, text in times)[len(SEEDS) // 2]
