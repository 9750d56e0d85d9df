"""A system in exact numbers, so that rounding never decides a tie.

Only the ratios of the costs and of the rates matter to a policy. They are recovered as the user
meant them: ``0.2`` is 1/5, and so is ``(0.2 * 3) / 3``.
"""

from fractions import Fraction
from typing import NamedTuple

from collab_env.model.limits import check_range
from collab_env.model.system import System

_SIMPLE = 10**13  # a fraction is simple if numerator × denominator is at most this
_ROUNDING_BITS = 50  # a ratio may be off by 2**-50: a few roundings of each of its two numbers


class Line(NamedTuple):
    """``slope * i + intercept``."""

    slope: Fraction
    intercept: Fraction

    @property
    def root(self) -> Fraction:
        """The ``i`` at which a line with a slope is zero."""
        return -self.intercept / self.slope


class ExactSystem:
    """A system in the units that make ``mu1 = h1 = 1``. The paper's ``m`` is then ``mu2``."""

    mu1 = h1 = 1

    def __init__(self, system: System) -> None:
        check_range(system)
        self.c1, self.c2 = c1, c2 = system.c1, system.c2
        self.mu2 = m = ratio(system.mu2, system.mu1)
        self.h0 = h0 = ratio(system.h0, system.h1)
        self.h2 = h2 = ratio(system.h2, system.h1)
        self.unit = system.h1 / system.mu1
        # c and b of (4.5), for l < c2, where a specialist is free
        queueing, served = h0 / m, h2 / m
        self.free = Line((h0 - queueing) / c1, 1 - served)
        # c' and b' of (4.6), for l >= c2, where collaborating means waiting
        self.blocked = Line(queueing / -c2, 1 - h2 - served * c1 / c2)
        # By (4.23), D[0, l] = 1 - max(l + 1, c2) / break_even.
        self.break_even = c2 / served
        self.collaborate_below = self.free.intercept > 0  # h1/mu1 > h2/mu2
        self.free_levels = min(c1, c2)

    def y(self, ell: int) -> Fraction:
        """(4.7)."""
        return self.c1 - ell - 1 + min(ell, self.c2) * self.mu2

    def z(self, ell: int) -> Fraction:
        """(4.26)."""
        return (self.c1 - ell - 1) / self.mu2 + ell

    def first_difference(self, ell: int) -> Fraction:
        """``D[0, l]``, (4.23)."""
        return 1 - max(ell + 1, self.c2) / self.break_even


def ratio(top: float, bottom: float) -> Fraction:
    """A simple fraction within rounding of ``top / bottom``, or else their ratio at 15 digits."""
    (a, b), (c, d) = top.as_integer_ratio(), bottom.as_integer_ratio()
    numerator, denominator = a * d, b * c
    rest, divisor = numerator, denominator
    p, q, last_p, last_q = 1, 0, 0, 1
    while p * q <= _SIMPLE:  # p / q runs through the convergents of the continued fraction
        if q and abs(p * denominator - q * numerator) << _ROUNDING_BITS <= q * numerator:
            return Fraction(p, q)
        whole = rest // divisor
        rest, divisor = divisor, rest - whole * divisor
        p, q, last_p, last_q = whole * p + last_p, whole * q + last_q, p, q
    return Fraction(f"{top:.15g}") / Fraction(f"{bottom:.15g}")
