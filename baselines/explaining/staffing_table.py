"""A table of several systems, and the lines below it."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from collab_env.baselines.explaining import arrivals_service as service
from collab_env.baselines.explaining.advice import SERVERS, Caveat, Request
from collab_env.baselines.explaining.arrivals_service import LEVEL, SENT, SPECIALIST_WAIT
from collab_env.baselines.explaining.wording import Table, describe_problem, number, percent
from collab_env.model.problem import Problem

_CHEAPEST, _MEETS = "»", "✓"
_WIDTH = 100
_LETS_IN = "Where jobs are turned away, one more server can raise the cost by letting more in."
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

    def name(self, *but: str) -> str:
        """The listed arguments, which tell it from the other systems."""
        shared = set(self.problem.ARGUMENTS).difference(self.listed)
        return describe_problem(self.problem, without={*shared, *but})

    def shows_simple_rule(self) -> bool:
        """It gives way to a service level or abandonment, so that a table fits 100 columns."""
        return not {LEVEL, service.ABANDONED} & self.metrics.keys()

    def warning(self) -> str:
        """Its caveat, as a sentence."""
        return f"{self.name()} is {self.caveat and self.caveat.warning}"


def tabulate(rows: list[ListedSystem]) -> list[Table]:
    """The table or, if it would be too wide, a second one for the specialists' columns."""
    cells = list(map(_cells, rows))
    names = list(dict.fromkeys(name for row in cells for name in row))
    whole = _table(cells, names)
    columns = zip(whole.header, *whole.rows, strict=True)
    width = sum(max(map(len, "\n".join(column).splitlines())) + 2 for column in columns) - 2
    if width <= _WIDTH or SENT not in names:
        return [whole]
    first = [name for name in names if name not in (SENT, SPECIALIST_WAIT)]
    return [_table(cells, first), _table(cells, [*rows[0].listed, SENT, SPECIALIST_WAIT])]


def _table(cells: list[dict[str, str]], names: list[str]) -> Table:
    """A system that could not be solved has a ``?`` in each column."""
    header = ["\n".join(name.rsplit(" ", 1)) for name in names]
    return Table(header, [[row.get(name, "?") for name in names] for row in cells], labels=0)


def legend(rows: list[ListedSystem], request: Request) -> list[str]:
    """What the marks and the surprises in the table mean."""
    notes = []
    if (time := request.answer_within) is not None:
        notes.append(f"The service level is the share of all arrivals taken within {time:.4g}.")
        notes.append(service.LEAST_COST)
    if request.target and any(row.data["meets_target"] for row in rows):
        notes.append(f"{_MEETS}: meets {service.describe_target(request.target)}.")
    notes += dict.fromkeys(f"{r.caveat.mark}: {r.caveat.legend}." for r in rows if r.caveat)
    if any(None in row.savings.values() for row in rows):
        notes.append("?: with that server, the system is past the solver's limits.")
    dearer = [row for row in rows if (row.savings.get("c1") or 0) < 0]
    notes += dict.fromkeys(_LETS_IN if row.caveat else _NOBODY_IDLES for row in dearer)
    return notes


def verdicts(groups: list[list[ListedSystem]], request: Request) -> list[str]:
    """For each group of rival rosters, the cheapest, or that none meets the target."""
    lines = []
    for group in groups:
        if cheapest := [row for row in group if row.data.get("cheapest")]:
            lines += _describe_cheapest(cheapest[0], request)
        elif request.target and not any(row.data["meets_target"] for row in group):
            lines.append(_describe_miss(group, request.target))
    if request.wages:
        return lines or ["No roster serves every job, so none is marked as the cheapest."]
    if request.target and len(lines) < len(groups):
        lines.append("Give --c1-wage and --c2-wage to mark the cheapest that meets the target.")
    return lines


def _describe_cheapest(row: ListedSystem, request: Request) -> list[str]:
    """The roster, and whether more or fewer people would cost less."""
    data, among = row.data, " that meets the target" if request.target else ""
    total = number(data["total_rate"], 5)
    lines = [f"{_CHEAPEST} Cheapest{among}: {row.name()}, at {total} with wages."]
    for name, wage in (request.wages or {}).items():
        if (row.savings[name] or 0) > wage and data["one_more"][name].get("meets_target", True):
            lines[-1] += f" One more {name} would be cheaper still."
    if row.caveat:
        lines.append(f"  That leaves out the {percent(data['turned_away'])} of jobs turned away.")
    if other := data["cheaper_with_fewer"]:
        fewer = other["c1"] + other["c2"] < data["c1"] + data["c2"]
        lines.append(
            f"  {'Fewer people' if fewer else 'No specialist'} would be cheaper still: "
            f"c1={other['c1']} c2={other['c2']}, which is not listed, at "
            f"{number(other['total_rate'], 5)}."
        )
    return lines


def _describe_miss(group: list[ListedSystem], target: float) -> str:
    solved, case = [row for row in group if row.metrics], group[0].name(*SERVERS)
    line = f"With {case}, no roster" if case else "No roster"
    line += " in the list" if len(solved) == len(group) else " that could be solved"
    line += f" meets {service.describe_target(target)}."
    if level := max((row.metrics[LEVEL] for row in solved), default=0):
        line += f" The highest level is {service.describe_level(level)}."
    return line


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
    cells |= {name: _metric(name, value) for name, value in others}
    if data.get("meets_target"):
        cells[LEVEL] = f"{_MEETS} {cells[LEVEL]}"
    for name, saved in row.savings.items():
        cells[f"+1 {name} saves"] = _saving(saved)
    if row.shows_simple_rule():
        rule = data["best_simple_rule"]
        cells["Best simple rule"] = rule or (row.caveat.instead if row.caveat else "?")
        cells["Its gap"] = percent(data["best_simple_gap"]) if rule else ""
    return cells


def _metric(name: str, value: float) -> str:
    if name not in service.HEADINGS:
        return number(value, 4)
    if math.isnan(value):  # the roster cannot keep up
        return ""
    if name == LEVEL:
        return service.describe_level(value)
    return f"{value:.1%}" if name in service.SHARES else number(value, 3)


def _saving(saved: float | None) -> str:
    if saved is None:
        return "?"
    return "" if math.isnan(saved) else number(saved, 3 if abs(saved) < 100 else 4)
