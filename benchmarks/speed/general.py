"""The general learners on ``default``, beside stable-baselines3's default hyperparameters."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.speed.timing import Comparison, duration, faster
from benchmarks.speed.training import timed_run
from collab_env.train.report.statistics import settling

GAP = 0.01
STEPS = 30_000
SEEDS = (0, 1, 2)


def rows(repeats: int) -> Iterator[Comparison]:
    """Medians over seeds. The times leave out imports and scoring."""
    for algorithm in ("ppo", "dqn"):
        work = f"`{algorithm}-general`, time to stay within {GAP:.0%}"
        ours, _ = _medians(f"{algorithm}-general")
        theirs, whole = _medians(algorithm, preset="library")
        if ours == math.inf:
            yield Comparison(work, "never", "", "")
        elif theirs == math.inf:
            peer = f"the library's defaults: not in {duration(whole)}"
            yield Comparison(work, duration(ours), peer, f"over {whole / ours:.0f}× as fast")
        else:
            yield faster(work, "the library's defaults", ours, theirs)


def _medians(learner: str, **flags: str) -> tuple[float, float]:
    """The seconds after which a run stays within the gap, and the seconds of a whole run."""
    times = []
    for seed in SEEDS:
        curve = timed_run(learner, seed, steps=STEPS, **flags)["curve"]
        seconds, gaps = (np.array([point[key] for point in curve]) for key in ("seconds", "gap"))
        times.append((settling(seconds, gaps, GAP), seconds[-1]))
    settled, whole = np.median(times, axis=0)
    return settled, whole
