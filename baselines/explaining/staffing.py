"""Several systems side by side: what each costs, and what one more server would save."""

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from collab_env.baselines.explaining.advice import SERVERS, Advice, Caveat, Request
from collab_env.baselines.explaining.catalogue import advise
from collab_env.baselines.explaining.wording import Table, describe_problem, number, percent
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 1000
_CHEAPEST = "»"
_NOBODY_IDLES = (
    "One more flexible server can raise the cost, since nobody may idle: it must take a job\n"
    "that was cheaper left in the queue until a specialist is free."
)


@dataclass
class Row:
    """One system. Past the solver's limits, it has only its arguments and a caveat.

    Attributes:
        data: The row as JSON would hold it.
        metrics: The optimum's metrics, by column heading.
        savings: What one more of each server saves of the first metric. None is past the limits,
            and NaN means that one of the two rosters cannot keep up.
    """

    problem: Problem
    data: dict[str, Any]
    caveat: Caveat | None
    metrics: dict[str, float] = field(default_factory=dict)
    savings: dict[str, float | None] = field(default_factory=dict)


class Staffing:
    """A row for each combination of the listed arguments. All are checked before any work."""

    def __init__(self, arguments: Mapping[str, Any], request: Request) -> None:
        self.request, self.lists = request._replace(costs_only=True), {}
        for name, value in arguments.items():
            if isinstance(value, list | tuple):
                self.lists[name] = list(dict.fromkeys(value))
        if (count := math.prod(map(len, self.lists.values()))) > MAX_ROWS:
            raise ValueError(f"the lists make {count:,} systems, past the limit of {MAX_ROWS:,}")
        scenario = request.scenario or "default"
        self._problems = [
            make_problem(scenario, **{**arguments, **dict(zip(self.lists, values, strict=True))})
            for values in itertools.product(*self.lists.values())
        ]
        for problem in self._problems:
            self._advice: Advice[Any] = advise(problem, request)
        self._optima: dict[Problem, Evaluation] = {}

    def title(self) -> str:
        """What all the systems share."""
        return self._advice.title(without=self.lists)

    @cached_property
    def rows(self) -> list[Row]:
        """The answers, in the order of the lists."""
        rows = [self._row(problem) for problem in self._problems]
        solved = [row for row in rows if row.metrics]
        if not solved:
            raise ValueError(self._warning(rows[0]))
        for row in solved:  # only now, since one more server is often another row
            self._add_savings(row)
        if self.request.wages:
            self._mark_cheapest(rows)
        for row in rows:
            row.data = dict.fromkeys(solved[0].data) | row.data
        return rows

    def warnings(self) -> list[str]:
        """What belongs on standard error."""
        caveats = [self._warning(row) for row in self.rows if row.caveat]
        return [*self._advice.filled_in(warning=True), *caveats]

    def data(self) -> dict[str, Any]:
        """The rows, as JSON would hold them."""
        rows = [row.data for row in self.rows]
        return {"env": self._advice.problem.name, "ties": self.request.ties, "rows": rows}

    def text(self) -> list[str | Table]:
        """The table, and how to read it."""
        cells = [self._cells(row) for row in self.rows]
        names = list(dict.fromkeys(name for row in cells for name in row))
        header = ["\n".join(name.rsplit(" ", 1)) for name in names]
        table = Table(header, [[row.get(name, "?") for name in names] for row in cells], labels=0)
        notes = [self._advice.staffing_note(), *self._advice.filled_in(warning=False)]
        notes += dict.fromkeys(
            f"{r.caveat.mark}: {r.caveat.legend}." for r in self.rows if r.caveat
        )
        if any(None in row.savings.values() for row in self.rows):
            notes.append("?: with that server, the system is past the solver's limits.")
        if any((row.savings.get("c1") or 0) < 0 for row in self.rows):
            notes.append(_NOBODY_IDLES)
        return [table, *notes, *self._describe_cheapest()]

    def figure(self) -> "Figure":
        """Each metric against the longest list, with a line for each combination of the rest."""
        from collab_env.baselines.explaining.planning_plots import (
            MOST_LINES,
            Point,
            staffing_figure,
        )

        across = max(self.lists, key=lambda name: len(self.lists[name]))
        if (count := len(self._problems) // len(self.lists[across])) > MOST_LINES:
            raise ValueError(
                f"the plot would have {count:,} lines, past the limit of {MOST_LINES}; "
                f"shorten a list other than {across}"
            )
        lines: dict[str, list[Point]] = {}
        for row in filter(lambda row: row.metrics, self.rows):
            data = row.data
            metrics = {"Total with wages": data["total_rate"]} if self.request.wages else {}
            metrics |= row.metrics
            metrics["Best simple rule's gap, %"] = round(100 * data["best_simple_gap"], 4)
            caveat = row.caveat.legend.split(",")[0] if row.caveat else None
            point = Point(data[across], metrics, caveat, bool(data.get("cheapest")))
            lines.setdefault(self._name(row, but=across), []).append(point)
        return staffing_figure(lines, across, self.title())

    def _row(self, problem: Problem) -> Row:
        advice = advise(problem, self.request)
        try:
            best, (rule, gap) = advice.best, advice.best_simple_rule()
        except ValueError as error:
            caveat = Caveat("?", "past the solver's limits", f"past the solver's limits: {error}")
            return Row(problem, problem.arguments(), caveat)
        self._optima[problem] = best
        data = {
            **advice.arguments(),
            "optimal_cost": best.cost,
            **best.details(),
            **advice.payroll(),
        }
        data |= {"best_simple_rule": rule, "best_simple_gap": gap}
        return Row(problem, data, advice.caveat(), advice.staffing_metrics())

    def _optimum(self, problem: Problem) -> Evaluation:
        if problem not in self._optima:
            self._optima[problem] = advise(problem, self.request).best
        return self._optima[problem]

    def _add_savings(self, row: Row) -> None:
        advice = advise(row.problem, self.request)
        row.data["one_more"], row.savings = dict.fromkeys(SERVERS), dict.fromkeys(SERVERS)
        for name in SERVERS:
            with suppress(ValueError):
                more = advice.one_more(name, self._optimum)
                savings = advice.savings(self._optima[row.problem], more)
                row.data["one_more"][name] = {
                    "optimal_cost": more.cost,
                    **savings,
                    **more.details(),
                }
                *_, row.savings[name] = savings.values()

    def _mark_cheapest(self, rows: list[Row]) -> None:
        """Rosters compete only with those that face the same demand, rates and costs."""
        rivals: dict[tuple[Any, ...], list[Row]] = {}
        for row in rows:
            row.data["cheapest"] = False
            if not row.caveat:
                case = tuple(row.data[name] for name in self.lists if name not in SERVERS)
                rivals.setdefault(case, []).append(row)
        for group in rivals.values():
            min(group, key=lambda row: row.data["total_rate"]).data["cheapest"] = True

    def _describe_cheapest(self) -> list[str]:
        if not (wages := self.request.wages):
            return []
        lines = []
        for row in filter(lambda row: row.data["cheapest"], self.rows):
            total = number(row.data["total_rate"], 5)
            lines.append(f"{_CHEAPEST} Cheapest: {self._name(row)}, at {total} with wages.")
            for name, wage in wages.items():
                if (row.savings[name] or 0) > wage:
                    lines[-1] += f" One more {name} would be cheaper still."
        return lines or ["No roster serves every job, so none is marked as the cheapest."]

    def _cells(self, row: Row) -> dict[str, str]:
        data, given = row.data, row.problem.arguments()
        cells = {name: f"{given[name]:.12g}" for name in self.lists}
        if not row.metrics:
            return cells
        (first, cost), *others = row.metrics.items()
        mark = row.caveat.mark if row.caveat and math.isfinite(cost) else ""
        cells[first] = mark + number(cost, 5)
        if self.request.wages:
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

    def _warning(self, row: Row) -> str:
        return f"{self._name(row)} is {row.caveat and row.caveat.warning}"

    def _name(self, row: Row, but: str = "") -> str:
        others = set(row.problem.ARGUMENTS) - self.lists.keys()
        return describe_problem(row.problem, without={*others, but})


def _saving(saved: float | None) -> str:
    if saved is None:
        return "?"
    return "" if math.isnan(saved) else number(saved, 3 if abs(saved) < 100 else 4)
