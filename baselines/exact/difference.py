"""The recursion (A.3) for ``D``, a row at a time.

``v`` grows like ``i²``, so subtracting values loses ``D`` on a long queue. This recursion is a
convex combination, and keeps its accuracy at any length::

    D[i, l] = p·(i·c + b) + q·(min(D[i-1, l], 0) + max(D[i-1, l+1], 0))
                          + r·(min(D[i-1, l-1], 0) + max(D[i-1, l], 0))
"""

from typing import Any

import numpy as np

from collab_env.baselines.exact.rationals import ExactSystem, Line
from collab_env.compilation import inlined, kernel
from collab_env.model.dynamics import Params
from collab_env.model.system import service_rates

_SMALLEST = float(np.finfo(np.float64).tiny)


@inlined
def weights(system: Any, ell: int) -> tuple[Any, Any, Any]:
    """``p, q, r`` of (4.16)–(4.18), in whatever arithmetic the system's numbers bring."""
    k = system.c1 - ell
    here1, here2 = service_rates(system, k, ell)
    next1, next2 = service_rates(system, k - 1, ell + 1)
    servers = system.c1 if ell < system.c2 else system.c2
    p = servers * system.mu1 * system.mu2 / ((here1 + here2) * (next1 + next2))
    return p, next1 / (next1 + next2), here2 / (here1 + here2)


def start_recursion(exact: ExactSystem) -> tuple[np.ndarray, np.ndarray]:
    """The recursion's coefficients and ``D[0]``, in the exact system's units."""
    rates = Params(exact.c1, exact.c2, 1.0, float(exact.mu2), h0=0.0, h1=0.0, h2=0.0)
    scale = 1 / exact.break_even
    lines = (exact.free, exact.blocked, Line(-scale, 1 - scale))  # the last is (4.23), a line in l
    return _tabulate(rates, np.array([_about_root(line) for line in lines]))


def _about_root(line: Line) -> tuple[float, float, float]:
    """Write a line as ``slope * (i - origin) + rest``, in which nothing cancels near the root."""
    (a, b), (c, d) = line.slope.as_integer_ratio(), line.intercept.as_integer_ratio()
    slope, intercept = a * d, c * b  # both over b·d; whole numbers are much faster than fractions
    origin = min(max((slope - 2 * intercept) // (2 * slope), 0), 2**52) if slope else 0
    return a / b, origin, (intercept + origin * slope) / (b * d)


@kernel
def _tabulate(rates: Params, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    coefficients, row = np.empty((5, rates.c1)), np.empty(rates.c1)
    for ell in range(rates.c1):
        p, q, r = weights(rates, ell)
        slope, origin, rest = lines[0 if ell < rates.c2 else 1]
        coefficients[0, ell], coefficients[1, ell] = p * slope, origin
        coefficients[2, ell], coefficients[3, ell], coefficients[4, ell] = p * rest, q, r
        row[ell] = lines[2, 0] * (max(ell, rates.c2 - 1) - lines[2, 1]) + lines[2, 2]
    return coefficients, row


@inlined
def _advance(coefficients: np.ndarray, i: int, row: np.ndarray, mixed: np.ndarray) -> None:
    """Turn ``row`` from ``D[i - 1]`` into ``D[i]``. ``mixed`` is scratch with zeros at its ends."""
    for ell in range(len(row) - 1):
        mixed[ell + 1] = min(row[ell], 0.0) + max(row[ell + 1], 0.0)
    for ell in range(len(row)):
        forcing = coefficients[0, ell] * (i - coefficients[1, ell]) + coefficients[2, ell]
        row[ell] = (
            forcing + coefficients[3, ell] * mixed[ell + 1] + coefficients[4, ell] * mixed[ell]
        )


@kernel
def fill_rows(
    coefficients: np.ndarray, row: np.ndarray, first: int, unit: float, block: np.ndarray
) -> None:
    """Write ``D[first:]`` into ``block``. ``row`` holds ``D[first]``, and ends as the next row."""
    mixed = np.zeros(len(row) + 1)
    for n in range(len(block)):
        for ell in range(len(row)):
            block[n, ell] = unit * row[ell]
        _advance(coefficients, first + n + 1, row, mixed)


@kernel
def settle_signs(block: np.ndarray, first: int, crossings: np.ndarray, side: float) -> None:
    """Give the cells on either side of each crossing their exact sign, or an exact zero."""
    for ell in range(len(crossings)):
        reaches, passes = crossings[ell, 0] - first, crossings[ell, 1] - first
        for n in (reaches - 1, reaches):
            if 0 <= n < len(block):
                sign = side if n < reaches else -side if n >= passes else 0.0
                if sign * block[int(n), ell] <= 0:
                    block[int(n), ell] = sign * _SMALLEST


@kernel
def search(
    coefficients: np.ndarray,
    row: np.ndarray,
    levels: np.ndarray,
    side: float,
    rows: int,
    doubt: float,
) -> np.ndarray:
    """Follow ``side * D`` down to zero in each of ``levels``, which cross in the order given.

    Returns a pair for each level that is within ``doubt`` steps of zero before ``i = rows``: that
    ``i``, and the distance still to go, in steps of the size just taken.
    """
    mixed, before = np.zeros(len(row) + 1), row.copy()
    found, count = np.empty((len(levels), 2)), 0
    for i in range(1, rows):
        if count == len(levels):
            break
        for ell in range(len(row)):
            before[ell] = row[ell]
        _advance(coefficients, i, row, mixed)
        while count < len(levels):
            ell = levels[count]
            distance, step = side * row[ell], abs(before[ell] - row[ell])
            if distance > doubt * step:
                break
            found[count, 0], found[count, 1] = i, distance / step
            count += 1
    return found[:count]
