"""The exact sign of ``D`` where doubles leave it in doubt.

``D`` nears its asymptote geometrically, and with round parameters that line is often exactly zero
at a whole ``i``. ``D`` can then be 1e-100 and still not be a tie, so no tolerance can settle it.

Lemma 4.5 or integer arithmetic settles it, with up to about a second of work. Past that, a value
within 10⁻¹² of one step of ``D`` counts as a tie.
"""

import math
from fractions import Fraction

from collab_env.baselines.exact.difference import weights
from collab_env.baselines.exact.rationals import ExactSystem

Decision = tuple[int, int]

_BUDGET = 3 * 10**8  # operations on 30-bit digits: about a second
_TIE = 1e-12  # of one step of D, for cells past the budget


def exact_signs(exact: ExactSystem, distances: dict[Decision, float]) -> dict[Decision, int]:
    """Say whether each cell ``(i, l)`` is short of zero (1), on it (0) or past it (-1).

    ``distances`` are the doubles' answers, in steps. They stand only where neither Lemma 4.5 nor
    integer arithmetic within its budget can answer.
    """
    signs = {cell: sign for cell in distances if (sign := _by_lemma(exact, *cell)) is not None}
    if len(signs) < len(distances):
        signs |= _by_integers(exact, distances.keys() - signs.keys())
    guesses = {cell: _sign(value) * (abs(value) > _TIE) for cell, value in distances.items()}
    return guesses | signs


def _by_lemma(exact: ExactSystem, i: int, ell: int) -> int | None:
    """Lemma 4.5 puts ``D`` strictly on one side of a line, which answers at that line's root."""
    if not exact.h0:
        return None
    if ell >= exact.c2:  # 1(c)
        return _sign(exact.h2 - exact.h0) if i == exact.blocked.root + exact.y(ell) else None
    shift = exact.y(ell) if exact.collaborate_below else exact.z(ell)  # 1(b), 2(b)
    return -1 if shift and i == exact.free.root + shift else None


def _by_integers(exact: ExactSystem, cells: set[Decision]) -> dict[Decision, int]:
    """Run (A.3) on ``D[i] * unit * base**i``, which is whole, as far as the budget reaches."""
    levels, base, mixes = range(exact.c1), 1, []
    for ell in levels:
        mixes.append(weights(exact, ell))
        base = math.lcm(base, *(weight.denominator for weight in mixes[-1]))
        digits = base.bit_length() / 30
        cost_per_row_squared = 1.5 * exact.c1 * digits * math.ceil(digits)
        cells = {cell for cell in cells if cost_per_row_squared * cell[0] ** 2 <= _BUDGET}
        if not cells:
            return {}
    first = [exact.first_difference(ell) for ell in levels]
    unit = math.lcm(*(number.denominator for number in (*first, *exact.free, *exact.blocked)))
    terms = []
    for ell, (p, q, r) in enumerate(mixes):
        c, b = exact.free if ell < exact.c2 else exact.blocked
        terms.append([int(number * base) for number in (p * c * unit, p * b * unit, q, r)])
    row, power = [int(number * unit) for number in first], 1
    signs: dict[Decision, int] = {}
    side = 1 if exact.collaborate_below else -1
    for i in range(1, max(cells)[0] + 1):
        mixed = [0, *(min(row[ell], 0) + max(row[ell + 1], 0) for ell in levels[:-1]), 0]
        row = [
            (i * pc + pb) * power + q * mixed[ell + 1] + r * mixed[ell]
            for ell, (pc, pb, q, r) in enumerate(terms)
        ]
        power *= base
        signs |= {(i, ell): side * _sign(row[ell]) for ell in levels if (i, ell) in cells}
    return signs


def _sign(number: float | Fraction) -> int:
    return (number > 0) - (number < 0)
