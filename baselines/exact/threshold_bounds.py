"""What Theorems 4.1 and 4.2 and Condition 4.5 promise about each optimal threshold.

The theorems use the printed tie rule, which sends a tie to independent service.

Under the other rule, statement 3(a) fails when ``D[0, l] = 0``.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from collab_env.baselines.exact.difference import weights
from collab_env.baselines.exact.heuristic import heuristic_crossings
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.sign_changes import to_thresholds


class Guarantee(NamedTuple):
    """Bounds on an optimal threshold, known without solving, and the result they rest on."""

    low: float
    high: float
    source: str

    def describe(self) -> str:
        """The bounds in words."""
        if self.low == self.high:
            return "infinite" if self.low == math.inf else f"exactly {self.low:,}"
        if self.high == math.inf:
            return f"at least {self.low:,}"
        return f"from {self.low:,} to {self.high:,}"


def guarantees(exact: ExactSystem) -> list[Guarantee]:
    """One guarantee for each ``l``."""
    estimates = to_thresholds(exact, heuristic_crossings(exact), "independent")
    return [_guarantee(exact, ell, estimate) for ell, estimate in enumerate(estimates)]


def _guarantee(exact: ExactSystem, ell: int, estimate: float) -> Guarantee:
    if not exact.collaborate_below:
        return Guarantee(estimate, estimate + exact.c1 - 1, "Theorem 4.2, 2")
    if ell < exact.c2:
        return Guarantee(estimate, estimate + exact.c1 - 1, "Theorem 4.1, 2")
    if exact.first_difference(ell) <= 0:
        return Guarantee(0, 0, "Theorem 4.1, 3(a)")
    if exact.h0 != exact.h2 and _meets_condition(exact, ell, estimate):
        return Guarantee(estimate, estimate, "Theorem 4.1, 3(b)ii; Condition 4.5 holds")
    if exact.h0 == exact.h2:
        return Guarantee(estimate, estimate, "Theorem 4.1, 3(b)i; h0 = h2")
    low, high = (1, estimate) if exact.h0 > exact.h2 else (max(estimate, 1), math.inf)
    return Guarantee(low, high, "Theorem 4.1, 3(b)i; Condition 4.5 fails")


def _meets_condition(exact: ExactSystem, ell: int, estimate: float) -> bool:
    """(4.19) if ``h0 > h2``, and (4.20) if ``h0 < h2``."""
    if not exact.h0:
        return False
    h0, h2, y, i_h = exact.h0, exact.h2, exact.y(ell), int(estimate)
    root = exact.blocked.root + y  # R2
    if h0 > h2:
        allowed = h0 / (h0 - h2) * (root - (i_h - 1)) / y
    else:
        _, q_k, r_k = weights(exact, ell)
        allowed = h0 / (h2 - h0) * (i_h - root) / y * (1 - q_k) / r_k
    # The condition is r**power < allowed, or <= in (4.20).
    power, odds = i_h - (exact.c1 - ell), exact.c2 * exact.mu2
    if abs(power) <= 64:
        decay = (odds / (1 + odds)) ** power
        return decay < allowed or (h0 < h2 and decay == allowed)
    return allowed > 0 and power * -Fraction(math.log1p(1 / odds)) < _log(allowed)


def _log(number: Fraction) -> float:
    return math.log(number.numerator) - math.log(number.denominator)
