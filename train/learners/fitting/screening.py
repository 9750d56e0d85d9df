"""Estimating the rates and costs of a system with screening.

A step runs from the state ``(i, k, l)`` that a decision leaves to the end of the next screening.
The next observation tells how many jobs each station finished meanwhile, but not when. The rates
are those under which the mean counts and time from each state best fit those that were seen.

A step in which neither station finished costs exactly ``(i·h0 + k·h1 + l·h2) × time``, and
``mistake_cost`` more if there was a mistake. That gives the costs. Where such steps leave one open,
as they do with a single server, the mean cost of all steps settles it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from collab_env.compilation import kernel
from collab_env.model.problem import Sizes
from collab_env.model.system import System

PRIOR = 0.1  # a pull of the rates towards each other, which matters only when little was seen
INEXACT = 1e-5  # the weight of a mean cost, beside an exact one
TINY = 1e-12


class Estimate(NamedTuple):
    """The numbers of a triage problem, apart from its jobs."""

    system: System
    mu0: float
    mistake_cost: float


def estimate(sizes: Sizes, kinds: np.ndarray, totals: np.ndarray) -> Estimate | None:
    """The rates and costs, or None if no step has shown a holding cost.

    Args:
        sizes: The servers and the queue.
        kinds: A row for each kind of step: ``i, k, l``, whether it made a mistake, and whether
            neither station finished.
        totals: For each kind: the steps, each station's completions, the time and the cost.
    """
    if not len(kinds):
        return None
    states, places = np.unique(kinds[:, :3], axis=0, return_inverse=True)
    by_state = np.array([np.bincount(places.ravel(), each) for each in totals.T[:4]])
    rates = _fit_rates(sizes, states, *by_state)

    i, _, _, mistake, exact = kinds.T
    steps, _, _, time, cost = totals.T
    _, _, mean_time, at_first, at_second = _expected(sizes, rates, kinds)
    means = np.column_stack([i * mean_time, at_first, at_second, mistake, cost / steps])
    known = np.column_stack([kinds[:, :3] * time[:, None], mistake * steps, cost]) / steps[:, None]
    rows = np.vstack([INEXACT * np.sqrt(steps / steps.sum())[:, None] * means, known[exact > 0]])
    scale = np.abs(rows[:, :4]).max(axis=0).clip(TINY * TINY)
    h0, h1, h2, mistake_cost = np.linalg.lstsq(rows[:, :4] / scale, rows[:, 4], TINY)[0] / scale
    if (least := TINY * max(h0, h1, h2)) <= 0:
        return None
    mu0, mu1, mu2 = rates
    system = System(sizes.c1, sizes.c2, mu1, mu2, max(h0, 0), max(h1, least), max(h2, least))
    return Estimate(system, mu0, max(mistake_cost, 0.0))


def _fit_rates(
    sizes: Sizes, states: np.ndarray, steps: np.ndarray, *totals: np.ndarray
) -> np.ndarray:
    """``mu0, mu1, mu2``, by least squares on each state's completions and time."""
    unit = totals[2].sum() / steps.sum()
    seen = np.array(totals) / steps / [[1], [1], [unit]]

    def residuals(log_rates: np.ndarray) -> np.ndarray:
        errors = (_expected(sizes, np.exp(log_rates), states)[:3] - seen) * np.sqrt(steps)
        return np.append(errors, PRIOR * (log_rates - log_rates.mean()))

    return np.exp(least_squares(residuals, np.zeros(3), bounds=(-40, 40)).x) / unit


def _expected(sizes: Sizes, rates: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The five means of ``_until_screened``, each at the ``i, k, l`` of every row."""
    table = _until_screened(sizes.c1, sizes.c2, rates)
    return table[np.minimum(states[:, 0], sizes.c1), states[:, 1], states[:, 2]].T


@kernel
def _until_screened(c1: int, c2: int, rates: np.ndarray) -> np.ndarray:
    """At ``[min(i, c1), k, l]``, the means of five things, up to the end of the next screening.

    They are each station's completions, the time, and the time that jobs spend at each station.
    """
    means = np.zeros((c1 + 1, c1 + 1, c1 + 1, 5))
    for i in range(1, c1 + 1):
        for k in range(c1 + 1):
            for ell in range(c1 + 1 - k):
                rate1, rate2 = k * rates[1], min(ell, c2) * rates[2]
                total = min(i, c1 - k - ell) * rates[0] + rate1 + rate2
                for n, flow in enumerate((rate1, rate2, 1.0, 1.0 * k, 1.0 * ell)):
                    later = rate1 * means[i, k - 1, ell, n] + rate2 * means[i, k, ell - 1, n]
                    means[i, k, ell, n] = (flow + later) / total
    return means
