"""Several systems side by side: what each costs, and what one more server would save."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

from collab_env.baselines.explaining.advice import SERVERS, Advice, Caveat, Request
from collab_env.baselines.explaining.arrivals_service import ABANDONED, LEVEL, SHARES
from collab_env.baselines.explaining.catalogue import advise, pose
from collab_env.baselines.explaining.fewer_people import Roster, cheaper_with_fewer
from collab_env.baselines.explaining.held_out import describe_verdicts
from collab_env.baselines.explaining.job_kinds import reading_data
from collab_env.baselines.explaining.staffing_table import ListedSystem, legend, tabulate, verdicts
from collab_env.baselines.explaining.wording import Table
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Item = TypeVar("Item")

MAX_ROWS = 1000


class Staffing:
    """A row for each combination of the listed arguments. All are checked before any work."""

    def __init__(self, arguments: Mapping[str, Any], request: Request) -> None:
        self.request, self.lists = request._replace(costs_only=True), {}
        for name, value in arguments.items():
            if isinstance(value, list | tuple):
                self.lists[name] = list(dict.fromkeys(value))
        if (count := math.prod(map(len, self.lists.values()))) > MAX_ROWS:
            raise ValueError(f"the lists make {count:,} systems, past the limit of {MAX_ROWS:,}")
        self._problems = [
            pose({**arguments, **dict(zip(self.lists, values, strict=True))}, request)
            for values in itertools.product(*self.lists.values())
        ]
        self._doubts: dict[str, None] = {}
        for problem in self._problems:
            self._advice: Advice[Any] = advise(problem, self.request)
            self._doubts |= dict.fromkeys(self._advice.doubts())
        self._optima: dict[Problem, Evaluation] = {}
        self._totals: dict[Problem, float] = {}  # with wages, of those that will do

    def title(self) -> str:
        """What all the systems share."""
        return self._advice.title(without=self.lists)

    @cached_property
    def rows(self) -> list[ListedSystem]:
        """The answers, in the order of the lists."""
        rows = [self._row(problem) for problem in self._track("Solving", self._problems)]
        solved = [row for row in rows if row.metrics]
        if not solved:
            raise ValueError(rows[0].warning())
        # Only now, since one more server is often another row.
        for row in self._track("Adding a server", solved):
            self._add_savings(row)
        if self.request.wages:
            self._mark_cheapest(rows)
        for row in rows:
            row.data = dict.fromkeys(solved[0].data) | row.data
        return rows

    def warnings(self) -> list[str]:
        """What belongs on standard error."""
        return [*self._doubts, *(row.warning() for row in self.rows if row.caveat)]

    def data(self) -> dict[str, Any]:
        """The rows, as JSON would hold them."""
        rows = [row.data for row in self.rows]
        data = {"env": self._advice.problem.name, "ties": self.request.ties, "rows": rows}
        return data | ({"table": reading_data(self.request.table)} if self.request.table else {})

    def text(self) -> list[str | Table]:
        """The table, and how to read it."""
        notes = [self._advice.staffing_note(), *self._advice.filled_in(warning=False)]
        if judged := [row.data["features_help"] for row in self.rows if row.leading]:
            notes.insert(0, describe_verdicts(judged))
        notes += legend(self.rows, self.request)
        notes += verdicts(self._rivals(self.rows), self.request)
        return [*self._advice.reading(), *tabulate(self.rows), *notes]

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
            for name, value in (row.leading | row.metrics).items():
                metrics |= {f"{name}, %": 100 * value} if name in SHARES else {name: value}
            if row.shows_simple_rule():
                metrics["Best simple rule's gap, %"] = round(100 * data["best_simple_gap"], 4)
            elif {LEVEL, ABANDONED} <= row.metrics.keys():
                del metrics["Cost rate"]  # six panels are enough, and another has a cost
            caveat = row.caveat.legend.split(",")[0] if row.caveat else None
            point = Point(data[across], metrics, caveat, bool(data.get("cheapest")))
            lines.setdefault(row.name(across), []).append(point)
        targets = {f"{LEVEL}, %": 100 * self.request.target} if self.request.target else {}
        return staffing_figure(lines, across, self.title(), targets)

    def _row(self, problem: Problem) -> ListedSystem:
        advice = advise(problem, self.request)
        try:
            best, (rule, gap) = advice.best, advice.best_simple_rule()
        except ValueError as error:
            caveat = Caveat("?", "past the solver's limits", f"past the solver's limits: {error}")
            return ListedSystem(problem, self.lists, problem.arguments(), caveat)
        self._remember(advice)
        data = {
            **advice.arguments(),
            "optimal_cost": best.cost,
            **best.details(),
            **advice.payroll(),
            **advice.validation(),
        }
        data |= {"best_simple_rule": rule, "best_simple_gap": gap}
        figures = advice.staffing_metrics(), advice.leading_metrics()
        return ListedSystem(problem, self.lists, data, advice.caveat(), *figures)

    def _optimum(self, problem: Problem) -> Evaluation:
        if problem not in self._optima:
            self._remember(advise(problem, self.request))
        return self._optima[problem]

    def _remember(self, advice: Advice[Any]) -> None:
        self._optima[advice.problem] = advice.best
        if self.request.wages and advice.best.details().get("meets_target", not advice.caveat()):
            self._totals[advice.problem] = advice.payroll()["total_rate"]

    def _total(self, problem: Problem, c1: int, c2: int) -> float:
        with suppress(ValueError):  # past the solver's limits
            self._optimum(roster := problem.changed(c1=c1, c2=c2))
            return self._totals.get(roster, math.inf)
        return math.inf

    def _track(self, step: str, items: Sequence[Item]) -> Iterator[Item]:
        for done, item in enumerate(items):
            self.request.progress(step, done, len(items))
            yield item

    def _add_savings(self, row: ListedSystem) -> None:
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

    def _rivals(self, rows: list[ListedSystem]) -> list[list[ListedSystem]]:
        """Rosters compete only with those that face the same demand, rates and costs."""
        rivals: dict[tuple[Any, ...], list[ListedSystem]] = {}
        for row in rows:
            case = tuple(row.data[name] for name in self.lists if name not in SERVERS)
            rivals.setdefault(case, []).append(row)
        return list(rivals.values())

    def _mark_cheapest(self, rows: list[ListedSystem]) -> None:
        for row in rows:
            row.data["cheapest"], row.data["cheaper_with_fewer"] = False, None
        will_do = [row for row in rows if row.metrics and row.problem in self._totals]
        for group in self._track("Trying fewer people", self._rivals(will_do)):
            row = min(group, key=lambda row: row.data["total_rate"])
            roster = Roster(*(row.data[key] for key in Roster._fields))
            load = row.data["arrival_rate"] / row.data["mu1"]
            fewer = cheaper_with_fewer(roster, partial(self._total, row.problem), load)
            row.data["cheapest"], row.data["cheaper_with_fewer"] = True, fewer and fewer._asdict()
