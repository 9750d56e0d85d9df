"""Summaries over seeds. The gaps themselves are exact; only the seeds are a sample.

This is plain NumPy, since importing ``scipy.stats`` would add a third to the time of a report.
"""

import math

import numpy as np

LEVELS = (0.01, 0.001)
RESAMPLES = 10_000


def iqm_and_interval(gaps: np.ndarray) -> tuple[float, float, float]:
    """The interquartile mean, and the two ends of its 95% percentile bootstrap interval."""
    picks = np.random.default_rng(0).integers(len(gaps), size=(RESAMPLES, len(gaps)))
    low, high = np.percentile(_iqm(gaps[picks]), [2.5, 97.5])
    return float(_iqm(gaps)), float(low), float(high)


def _iqm(gaps: np.ndarray) -> np.ndarray:
    count = gaps.shape[-1]
    return np.asarray(np.sort(gaps)[..., count // 4 : count - count // 4].mean(axis=-1))


def settling(along: np.ndarray, gaps: np.ndarray, level: float) -> float:
    """The first point from which the gap stays at or below ``level``; infinite if there is none."""
    above = np.flatnonzero(gaps > level)
    first = above[-1] + 1 if len(above) else 0
    return along[first].item() if first < len(gaps) else math.inf
