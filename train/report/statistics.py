"""Summaries over seeds. The gaps themselves are exact; only the seeds are a sample."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

LEVELS = (0.01, 0.001)
RESAMPLES = 10_000
MIN_SEEDS = 3  # for an interval


class Summary(NamedTuple):
    """The final gaps of one learner on one scenario."""

    median: float
    iqm: float
    interval: tuple[float, float] | None
    worst: float


def summarise(gaps: np.ndarray) -> Summary:
    """Median, interquartile mean with a 95% percentile bootstrap interval, and the worst."""
    interval = None
    if len(gaps) >= MIN_SEEDS:
        # SciPy's default method, BCa, gives NaN when all seeds tie, as they do at a gap of 0.
        low, high = stats.bootstrap(
            (gaps,), _iqm, n_resamples=RESAMPLES, method="percentile", rng=np.random.default_rng(0)
        ).confidence_interval
        interval = float(low), float(high)
    return Summary(float(np.median(gaps)), float(_iqm(gaps)), interval, float(gaps.max()))


def _iqm(gaps: np.ndarray, axis: int = -1) -> np.ndarray:
    return np.asarray(stats.trim_mean(gaps, 0.25, axis=axis))


def settling(along: np.ndarray, gaps: np.ndarray, level: float) -> float:
    """The first point from which the gap stays at or below ``level``; infinite if there is none."""
    above = np.flatnonzero(gaps > level)
    first = above[-1] + 1 if len(above) else 0
    return along[first].item() if first < len(gaps) else math.inf
