"""Several systems side by side: what each costs, and what one more server would save."""

import contextlib
import itertools
import math
from collections.abc import Mapping
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from collab_env.baselines.exact.arrivals.optimum import OVERLOAD, describe_overload
from collab_env.baselines.explaining.advice import Advice, Table
from collab_env.baselines.explaining.arrivals_advice import ArrivalsAdvice
from collab_env.baselines.explaining.clearing_advice import ClearingAdvice
from collab_env.baselines.explaining.wording import describe_problem, percent
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ADVICE: dict[str, type[Advice[Any]]] = {"clearing": ClearingAdvice, "arrivals": ArrivalsAdvice}
SIMPLE_RULES = ("independent", "collaborative", "no-wait", "cutoff")  # a tie goes to the simplest
SERVERS = ("c1", "c2")
MAX_ROWS = 1000
_ROUNDING = 1e-9  # of a cost


def advise(problem: Problem, ties: str) -> Advice[Any]:
    """The advice for a problem that is about one system."""
    check_solvable(type(problem))
    return ADVICE[problem.name](problem, ties)


def check_solvable(kind: type[Problem]) -> None:
    """Refuse a kind of problem for which there is no advice."""
    if kind.name not in ADVICE:
        raise ValueError(
            f"solve advises on one system at a time, so env must be {' or '.join(ADVICE)}, not "
            f"{kind.name}; to compare systems, give lists such as --c1 4,5,6"
        )


class Row(NamedTuple):
    """One system. ``more`` is its optimum with one more of each server; None past limits."""

    problem: Problem
    optimum: Evaluation
    more: dict[str, Evaluation | None]
    rule: str
    rule_gap: float

    @property
    def turned_away(self) -> float:
        """The share of jobs that the optimum turns away."""
        return self.optimum.details().get("turned_away", 0.0)


class Staffing:
    """A row for each combination of the listed arguments. All are checked before any work."""

    def __init__(self, scenario: str, arguments: Mapping[str, Any], ties: str) -> None:
        self.lists = {
            name: list(dict.fromkeys(value))
            for name, value in arguments.items()
            if isinstance(value, list | tuple)
        }
        if (count := math.prod(map(len, self.lists.values()))) > MAX_ROWS:
            raise ValueError(f"the lists make {count:,} systems, past the limit of {MAX_ROWS:,}")
        self._problems = [
            make_problem(scenario, **{**arguments, **dict(zip(self.lists, values, strict=True))})
            for values in itertools.product(*self.lists.values())
        ]
        for problem in self._problems:
            self._advice, self._ties = advise(problem, ties), ties
        self.title = describe_problem(self._problems[0], without=self.lists)
        self._optimum = cache(lambda problem: advise(problem, ties).score("optimal"))

    @cached_property
    def rows(self) -> list[Row]:
        """The answers, in the order of the lists."""
        return [self._row(problem) for problem in self._problems]

    def overloads(self) -> list[str]:
        """A warning for each system that turns jobs away."""
        return [
            f"{self._name(row)} is {describe_overload(row.turned_away)}"
            for row in self.rows
            if row.turned_away > OVERLOAD
        ]

    def data(self) -> dict[str, Any]:
        """The rows, as JSON would hold them."""
        rows = [
            {
                **row.problem.arguments(),
                "optimal_cost": row.optimum.cost,
                **row.optimum.details(),
                "one_more": {name: _one_more(row.optimum, row.more[name]) for name in SERVERS},
                "best_simple_rule": row.rule,
                "best_simple_gap": row.rule_gap,
            }
            for row in self.rows
        ]
        return {"env": self._problems[0].name, "ties": self._ties, "rows": rows}

    def text(self) -> list[str | Table]:
        """The table, and how to read it."""
        names, cells = list(self._advice.staffing_metrics(self.rows[0].optimum)), []
        for row in self.rows:
            now, *others = self._advice.staffing_metrics(row.optimum).values()
            savings = [
                _number(_saving(now, self._advice.staffing_metrics(more)[names[0]]), 3)
                if more
                else "?"
                for more in row.more.values()
            ]
            cells.append(
                [f"{row.problem.arguments()[name]:.12g}" for name in self.lists]
                + ["*" * (row.turned_away > OVERLOAD) + _number(now, 5)]
                + [_number(value, 4) for value in others]
                + [*savings, row.rule, percent(row.rule_gap)]
            )
        names += ["+1 c1 saves", "+1 c2 saves", "Best simple rule", "Its gap"]
        header = [*self.lists, *("\n".join(name.rsplit(" ", 1)) for name in names)]
        notes = [self._advice.staffing_note()]
        if self.overloads():
            notes.append("*: turns jobs away, so its costs cannot be compared with the others.")
        if any(None in row.more.values() for row in self.rows):
            notes.append("?: with that server, the system is past the solver's limits.")
        return [Table(header, cells, labels=0), *notes]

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
        for row in self.rows:
            metrics = self._advice.staffing_metrics(row.optimum)
            metrics["Best simple rule's gap, %"] = round(100 * row.rule_gap, 4)
            point = Point(row.problem.arguments()[across], metrics, row.turned_away > OVERLOAD)
            lines.setdefault(self._name(row, but=across), []).append(point)
        return staffing_figure(lines, across, self.title)

    def _row(self, problem: Problem) -> Row:
        try:
            optimum, advice = self._optimum(problem), advise(problem, self._ties)
            gaps = {name: advice.score(name).gap for name in SIMPLE_RULES}
        except ValueError as error:
            raise ValueError(f"{describe_problem(problem)}: {error}") from None
        more: dict[str, Evaluation | None] = dict.fromkeys(SERVERS)
        for name in SERVERS:
            with contextlib.suppress(ValueError):
                more[name] = self._optimum(problem.changed(**{name: problem.arguments()[name] + 1}))
        best = min(gaps, key=lambda name: round(gaps[name], 9))
        return Row(problem, optimum, more, best, gaps[best])

    def _name(self, row: Row, but: str = "") -> str:
        others = row.problem.arguments().keys() - self.lists.keys()
        return describe_problem(row.problem, without={*others, but})


def _one_more(optimum: Evaluation, more: Evaluation | None) -> dict[str, float] | None:
    if more is None:
        return None
    return {"optimal_cost": more.cost, "saves": _saving(optimum.cost, more.cost), **more.details()}


def _saving(now: float, then: float) -> float:
    return now - then if abs(now - then) > _ROUNDING * now else 0.0


def _number(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:.{digits}g}"
