"""Argument checks. Each error names the argument, its value and what is allowed."""

import difflib
import math
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int from ``low`` to ``high``; ``4.0`` and NumPy scalars pass."""
    number = _as_float(value)
    if not (low <= number <= high and number.is_integer()):
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, got {value!r}")
    return int(number)


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    """Return ``value`` as a finite float above zero, or at zero too."""
    number = _as_float(value)
    if not (math.isfinite(number) and (number > 0 or (or_zero and number == 0))):
        allowed = ">= 0" if or_zero else "> 0"
        raise ValueError(f"{name} must be a finite number {allowed}, got {value!r}")
    return abs(number)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is among ``choices``; otherwise suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(
        f"unknown {name} {value!r}{suggestion(value, choices)}; choose from {', '.join(choices)}"
    )


def word(value: Any) -> Any:
    """A name, without regard to case or surrounding space. Anything but text stays as it is."""
    return value.strip().lower() if isinstance(value, str) else value


def suggestion(value: object, choices: Collection[str]) -> str:
    """Return `` (did you mean 'x'?)`` for a likely misspelling, or nothing."""
    nearest = difflib.get_close_matches(str(value).strip().lower(), list(choices), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def _as_float(value: object) -> float:
    """Convert a real number; anything else becomes NaN, which fails every range check."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating):
        return float(str(value))  # float32(0.2) means 0.2, not 0.20000000298
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan
