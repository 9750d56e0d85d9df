"""What a planner is told about one system, whatever its problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple

from collab_env.baselines.exact.sign_changes import TIE_RULES
from collab_env.baselines.explaining.job_kinds import describe_reading
from collab_env.baselines.explaining.wording import Table, describe_problem, number, percent
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.base import ProblemT, Scorer
from collab_env.baselines.scoring.results import Evaluation
from collab_env.checks import one_of
from collab_env.job_tables.reading import JobTable
from collab_env.model.problem import SYSTEM_ARGUMENTS, Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SERVERS = ("c1", "c2")
NEGLIGIBLE = 1e-9  # of a cost


def _unwatched(step: str, done: int, total: int) -> None:
    """Nobody is shown the progress."""


class Request(NamedTuple):
    """How a planner put the question.

    Attributes:
        scenario: The scenario, if one was named.
        given: The names of the arguments that were given. The rest are the scenario's.
        ties: Where a tie goes.
        wages: What one of each of ``SERVERS`` is paid for a unit of time, if that was given.
        answer_within: With arrivals, the time of the service level, if one is wanted.
        target: The service level that a roster must reach, if any.
        costs_only: Whether the optimum's metrics are wanted without its rule, as in a table.
        table: The table of jobs that the population was read from, if there was one.
        progress: Is told of each step of the work: what it is, how many are done, and of how many.
    """

    scenario: str | None = None
    given: Collection[str] = ()
    ties: str = "collaborate"
    wages: dict[str, float] | None = None
    answer_within: float | None = None
    target: float | None = None
    costs_only: bool = False
    table: JobTable | None = None
    progress: Callable[[str, int, int], None] = _unwatched


class Caveat(NamedTuple):
    """Why a system's cost cannot be set beside others.

    Attributes:
        mark: What stands by the cost in a table, with its ``legend`` below.
        warning: The particulars, in words that can follow "it is".
        instead: What a table shows if there is no rule to name.
    """

    mark: str
    legend: str
    warning: str
    instead: str = ""


class Advice(ABC, Generic[ProblemT]):
    """Making one refuses a problem past the limits. Each answer is worked out when it is needed."""

    # Of these rules, a tie goes to the first.
    simple_rules: ClassVar[tuple[str, ...]] = ("independent", "collaborative", "no-wait", "cutoff")
    # An argument that shows a system to be the planner's own, and the numbers that it then needs
    own_argument: ClassVar[str | None] = None
    needed: tuple[str, ...] = SYSTEM_ARGUMENTS

    def __init__(self, problem: ProblemT, request: Request) -> None:
        self.problem, self.request = problem, request
        self.ties = one_of("ties", request.ties, TIE_RULES)
        if request.wages and not problem.continuing:
            raise ValueError("a wage is for each unit of time, so it needs --arrival-rate")
        self.scorer = self._make_scorer()

    def title(self, without: Collection[str] = ()) -> str:
        """The system on one line."""
        return describe_problem(
            self.problem, [*without, *["population"] * bool(self.request.table)]
        )

    def score(self, name: str) -> Evaluation:
        """The score of a reference policy."""
        return self.scorer.score(self.scorer.reference(name, self.ties))

    @cached_property
    def best(self) -> Evaluation:
        """The score of the optimum."""
        return self.score("optimal")

    @cached_property
    def scores(self) -> dict[str, Evaluation]:
        """The score of every reference policy."""
        names, scores = self.scorer.policy_names, {}
        for done, name in enumerate(names):
            self.request.progress(f"Scoring {name}", done, len(names))
            scores[name] = self.best if name == "optimal" else self.score(name)
        return scores

    def arguments(self) -> dict[str, Any]:
        """The arguments of the problem that was solved."""
        return self.problem.arguments()

    def data(self) -> dict[str, Any]:
        """The answers, as JSON would hold them."""
        policies = {name: each.costs() | each.details() for name, each in self.scores.items()}
        return {
            "env": self.problem.name,
            "environment": self.arguments(),
            "optimal_cost": self.best.cost,
            **self.best.details(),
            **self.payroll(),
            **self.validation(),
            "ties": self.ties,
            "policies": policies,
        }

    def caveat(self) -> Caveat | None:
        """Why this system's cost misleads, if it does."""
        return None

    def warnings(self) -> list[str]:
        """What belongs on standard error."""
        caveat = self.caveat()
        return [*self.doubts(), *([caveat.warning] if caveat else [])]

    def doubts(self) -> list[str]:
        """Warnings about the rates and costs, which hold whatever the roster."""
        return self.filled_in(warning=True)

    def filled_in(self, *, warning: bool) -> list[str]:
        """Which numbers of a planner's own system came from ``default``.

        This is a ``warning`` if some rates or costs were given, since the rest are then in other
        units. If none was, the planner is only trying the command.
        """
        given, values = set(self.request.given), self.problem.arguments()
        missing = [f"{name}={values[name]:g}" for name in self.needed if name not in given]
        mixed = bool(given.intersection(self.needed).difference(SERVERS))
        if self.request.scenario or self.own_argument not in given or mixed != warning:
            return []
        line = f"the default scenario supplies what was not given: {' '.join(missing)}"
        return [line if warning else line.capitalize()] if missing else []

    def payroll(self) -> dict[str, float]:
        """The wages for a unit of time, and their total with the optimum's cost, if given."""
        if not self.request.wages:
            return {}
        staff = self.problem.arguments()
        wages = sum(staff[name] * wage for name, wage in self.request.wages.items())
        return {"wage_rate": wages, "total_rate": wages + self.best.details()["cost_rate"]}

    def validation(self) -> dict[str, Any]:
        """How the optimum does on data that it was not fitted to, by key of the JSON."""
        return {}

    def reading(self) -> list[str]:
        """What was read from the planner's file, if there was one."""
        return [describe_reading(self.request.table) + "\n"] if self.request.table else []

    def policy_table(self, columns: Callable[[Evaluation], dict[str, str]] | None = None) -> Table:
        """Each reference policy's cost and gap, and any further ``columns``."""
        rows = [
            {"Policy": self.scorer.label(name), "Cost": number(each.cost), "Gap": percent(each.gap)}
            | (columns(each) if columns else {})
            for name, each in self.scores.items()
        ]
        return Table(list(rows[0]), [list(row.values()) for row in rows])

    def best_simple_rule(self) -> tuple[str | None, float]:
        """The best of ``simple_rules``, and its gap."""
        gaps = {name: self.score(name).gap for name in self.simple_rules}
        return min(gaps.items(), key=lambda item: round(item[1], 9))

    def leading_metrics(self) -> dict[str, float]:
        """What a table of systems shows before ``staffing_metrics``, by column heading."""
        return {}

    def one_more(self, server: str, optimum: Callable[[Problem], Evaluation]) -> Evaluation:
        """The optimum for the same jobs with one more server. ``optimum`` solves any problem."""
        return optimum(self.problem.changed(**{server: self.problem.arguments()[server] + 1}))

    def savings(self, now: Evaluation, then: Evaluation) -> dict[str, float]:
        """What is saved, by key of the JSON. The last is in the units of the first metric."""
        return {"saves": saving(now.cost, then.cost)}

    @abstractmethod
    def text(self) -> list[str | Table]:
        """The answers, as lines and tables."""

    @abstractmethod
    def figure(self) -> "Figure":
        """A picture of the optimal rule."""

    @abstractmethod
    def staffing_metrics(self) -> dict[str, float]:
        """The optimum's metrics, by column heading. The first is the one to set against a wage."""

    @abstractmethod
    def staffing_note(self) -> str:
        """How to read the costs and savings in a table of systems."""

    def _make_scorer(self) -> Scorer[ProblemT]:
        return scorer_for(self.problem)


def saving(now: float, then: float) -> float:
    """A difference of costs, without rounding noise. NaN unless both are finite."""
    if not math.isfinite(now + then):
        return math.nan
    return now - then if abs(now - then) > NEGLIGIBLE * now else 0.0
