"""A table of several systems, and the lines below it."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from collab_env.baselines.explaining.advice import Caveat
from collab_env.baselines.explaining.wording import Table, describe_problem, number, percent
from collab_env.model.problem import Problem

_CHEAPEST = "»"
_NOBODY_IDLES = (
    "One more flexible server can raise the cost, since nobody may idle: it must take a job\n"
    "that was cheaper left in the queue until a specialist is free."
)


@dataclass
class ListedSystem:
    """One system. Past the solver's limits, it has only its arguments and a caveat.

    Attributes:
        listed: The names of the arguments that were given as lists.
        data: The row as JSON would hold it.
        metrics: The optimum's metrics, by column heading.
        savings: What one more of each server saves of the first metric. None is past the limits,
            and NaN means that one of the two rosters cannot keep up.
        leading: Any figures that are shown before the metrics.
    """

    problem: Problem
    listed: Collection[str]
    data: dict[str, Any]
    caveat: Caveat | None
    metrics: dict[str, float] = field(default_factory=dict)
    leading: dict[str, float] = field(default_factory=dict)
    savings: dict[str, float | None] = field(default_factory=dict)

    def name(self, but: str = "") -> str:
        """The listed arguments, which tell it from the other systems."""
        shared = set(self.problem.ARGUMENTS).difference(self.listed)
        return describe_problem(self.problem, without={*shared, but})

    def warning(self) -> str:
        """Its caveat, as a sentence."""
        return f"{self.name()} is {self.caveat and self.caveat.warning}"


def tabulate(rows: list[ListedSystem]) -> Table:
    """The table. A system that could not be solved has a ``?`` in each column."""
    cells = list(map(_cells, rows))
    names = list(dict.fromkeys(name for row in cells for name in row))
    header = ["\n".join(name.rsplit(" ", 1)) for name in names]
    return Table(header, [[row.get(name, "?") for name in names] for row in cells], labels=0)


def legend(rows: list[ListedSystem]) -> list[str]:
    """What the marks and the surprises in the table mean."""
    notes = list(dict.fromkeys(f"{r.caveat.mark}: {r.caveat.legend}." for r in rows if r.caveat))
    if any(None in row.savings.values() for row in rows):
        notes.append("?: with that server, the system is past the solver's limits.")
    if any((row.savings.get("c1") or 0) < 0 for row in rows):
        notes.append(_NOBODY_IDLES)
    return notes


def describe_cheapest(rows: list[ListedSystem], wages: dict[str, float]) -> list[str]:
    """The cheapest roster for each demand, and whether more or fewer people would cost less."""
    lines = []
    for row in filter(lambda row: row.data["cheapest"], rows):
        total = number(row.data["total_rate"], 5)
        lines.append(f"{_CHEAPEST} Cheapest: {row.name()}, at {total} with wages.")
        for name, wage in wages.items():
            if (row.savings[name] or 0) > wage:
                lines[-1] += f" One more {name} would be cheaper still."
        if fewer := row.data["cheaper_with_fewer"]:
            lines.append(
                f"  Fewer people would be cheaper still: c1={fewer['c1']} c2={fewer['c2']}, "
                f"which is not listed, at {number(fewer['total_rate'], 5)}."
            )
    return lines or ["No roster serves every job, so none is marked as the cheapest."]


def _cells(row: ListedSystem) -> dict[str, str]:
    data, given = row.data, row.problem.arguments()
    cells = {name: f"{given[name]:.12g}" for name in row.listed}
    if not row.metrics:
        return cells
    (first, cost), *others = row.metrics.items()
    mark = row.caveat.mark if row.caveat and math.isfinite(cost) else ""
    cells |= {name: number(value, 5) for name, value in row.leading.items()}
    cells[first] = mark + number(cost, 5)
    if "wage_rate" in data:
        mark = f"{_CHEAPEST} " if data["cheapest"] else mark
        cells["Wages"] = number(data["wage_rate"], 5)
        cells["Total"] = mark + number(data["total_rate"], 5)
    cells |= {name: number(value, 4) for name, value in others}
    for name, saved in row.savings.items():
        cells[f"+1 {name} saves"] = _saving(saved)
    rule = data["best_simple_rule"]
    cells["Best simple rule"] = rule or (row.caveat.instead if row.caveat else "?")
    cells["Its gap"] = percent(data["best_simple_gap"]) if rule else ""
    return cells


def _saving(saved: float | None) -> str:
    if saved is None:
        return "?"
    return "" if math.isnan(saved) else number(saved, 3 if abs(saved) < 100 else 4)
