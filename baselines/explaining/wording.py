"""Numbers, rules and tables in words, as the commands and the report both show them."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from collab_env.model.dynamics import CLOCKS
from collab_env.model.problem import Problem
from collab_env.model.system import System


class Table(NamedTuple):
    """Cells of text. The first ``labels`` columns are words, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def number(value: float, digits: int = 7) -> str:
    """A metric to so many significant digits. NaN stands for one that is not known."""
    if not math.isfinite(value):
        return "?" if math.isnan(value) else "∞"
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:.{digits}g}"


def percent(gap: float) -> str:
    """A gap. Only an exactly optimal policy shows as 0%."""
    value = 100 * gap
    if not math.isfinite(value):
        return number(value)
    if value < 0.0005:
        return "<0.001%" if gap else "0%"
    return f"{value:,.{3 if value < 1 else 2 if value < 10 else 1}f}%"


def format_threshold(threshold: float | None) -> str:
    """A threshold; None stands for a policy that has none."""
    return "mixed" if threshold is None else "∞" if threshold == math.inf else f"{threshold:,}"


def direction(collaborate_below: bool) -> str:
    """How to read a threshold."""
    first, then = (
        ("collaborates", "works alone") if collaborate_below else ("works alone", "collaborates")
    )
    return (
        f"A server {first} while fewer jobs than the threshold are queueing, and otherwise {then}."
    )


def describe_system(system: System) -> str:
    """The parameters on one line."""
    return " ".join(f"{name}={value:.12g}" for name, value in vars(system).items())


def describe_problem(problem: Problem, without: Collection[str] = ()) -> str:
    """The arguments on one line, but for those that are not set and the usual clock."""
    return " ".join(
        f"{name}={_argument(value)}"
        for name, value in problem.arguments().items()
        if value not in (None, CLOCKS[0]) and name not in without
    )


def _argument(value: Any) -> str:
    if isinstance(value, Mapping) and all(isinstance(column, list) for column in value.values()):
        names, rows = ",".join(value), len(next(iter(value.values())))
        shown = names if len(names) <= 60 else f"{len(value):,} columns"
        return f"({rows:,} {'row' if rows == 1 else 'rows'} of {shown})"
    if not isinstance(value, list | tuple):
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    text = ",".join(map(_argument, value))
    return f"({text})" if len(text) <= 60 else f"(a list of {len(value):,})"


def level_runs(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Put ``l`` in front of each row, and join neighbouring rows that are alike, as ``3–7``."""
    starts = [ell for ell, row in enumerate(rows) if ell == 0 or row != rows[ell - 1]]
    ends = [ell - 1 for ell in (*starts[1:], len(rows))]
    return [
        (str(start) if start == end else f"{start}–{end}", *rows[start])
        for start, end in zip(starts, ends, strict=True)
    ]
