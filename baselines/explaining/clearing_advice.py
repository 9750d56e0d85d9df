"""The advice for a clearing system: its regime, its rule, and what is guaranteed."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from collab_env.baselines.exact.heuristic import heuristic_crossings
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.recursions import start_distribution
from collab_env.baselines.exact.sign_changes import to_thresholds
from collab_env.baselines.exact.solver import solve
from collab_env.baselines.exact.threshold_bounds import guarantees
from collab_env.baselines.exact.thresholds import ThresholdLimitError, Thresholds, thresholds
from collab_env.baselines.explaining.advice import Advice
from collab_env.baselines.explaining.wording import Table, direction, format_threshold, level_runs
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.clearing import ClearingProblem
from collab_env.model.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SENTENCES = 8
_NO_ARRIVALS = "This advice assumes that no more jobs arrive. If they do, give --arrival-rate."


class ClearingAdvice(Advice[ClearingProblem]):
    """The paper's thresholds and theorems, for one system."""

    @cached_property
    def exact(self) -> ExactSystem:
        """The system in exact arithmetic."""
        return ExactSystem(self.problem.system)

    @cached_property
    def heuristic(self) -> tuple[float, ...]:
        """The thresholds of π′."""
        return to_thresholds(self.exact, heuristic_crossings(self.exact), self.ties)

    @cached_property
    def _search(self) -> tuple[Thresholds | None, str | None]:
        """The thresholds; or past the search limit None, and why."""
        try:
            return thresholds(self.problem.system, self.ties), None
        except ThresholdLimitError as error:
            return None, str(error)

    def data(self) -> dict[str, Any]:
        found, limit = self._search
        return super().data() | {
            "regime": self.regime(),
            "collaborate_below": self.exact.collaborate_below,
            "thresholds": {"optimal": found and found.optimal, "heuristic": self.heuristic},
            "limit": limit,
            "guarantees": [each._asdict() for each in guarantees(self.exact)],
        }

    def text(self) -> list[str | Table]:
        header, rows = self.threshold_rows()
        return [
            f"Optimal expected cost: {self.best.cost:.10g}",
            _NO_ARRIVALS + "\n",
            self.regime() + "\n",
            *self.rule(),
            Table(header, level_runs(rows), labels=len(header)),
            direction(self.exact.collaborate_below),
            "A guarantee bounds the optimal threshold when ties go to working alone.",
            self.policy_table(),
        ]

    def figure(self) -> "Figure":
        from collab_env.baselines.explaining.plotting import difference_figure

        return difference_figure(self.problem.system, self._search[0], self.problem.queue)

    def one_more(self, server: str, optimum: Callable[[Problem], Evaluation]) -> Evaluation:
        """A flexible server starts with a job, so a new one takes its job from the queue."""
        problem, c1 = self.problem, self.problem.system.c1 + 1
        if server != "c1":
            return super().one_more(server, optimum)
        if problem.queue > 1:
            return optimum(problem.changed(c1=c1, queue=problem.queue - 1))
        no_queue = solve(problem.changed(c1=c1).system, 1).values[0]
        cost = float(start_distribution(c1, problem.start) @ no_queue)
        return Evaluation(cost, cost, 0.0)

    def staffing_metrics(self) -> dict[str, float]:
        return {"Optimal cost": self.best.cost}

    def staffing_note(self) -> str:
        return (
            "Costs are totals, for queue + c1 jobs: each flexible server starts with one.\n"
            f"A saving is for the same jobs, so a new server's comes off the queue.\n{_NO_ARRIVALS}"
        )

    def regime(self) -> str:
        """Which way of working is cheaper, which is faster, and what follows."""
        system, exact = self.problem.system, self.exact
        costs = (
            f"Serving one job costs {system.h1 / system.mu1:.4g} alone (h1/mu1) and "
            f"{system.h2 / system.mu2:.4g} with a specialist (h2/mu2)."
        )
        if exact.collaborate_below and exact.mu2 >= 1:
            summary = "cheaper and no slower, so only a wait for a specialist can count against it"
        elif exact.collaborate_below:
            summary = "cheaper but slower, so it suits a short queue"
        elif exact.mu2 > 1:
            summary = "faster but no cheaper, so it suits a long queue, and is never worth a wait"
        else:
            summary = "neither cheaper nor faster, so it never pays"
        return f"{costs}\nCollaborating is {summary}."

    def rule(self) -> list[str]:
        """The optimal policy in sentences."""
        found, limit = self._search
        if found is None:
            return [f"No full rule: {limit}."]
        cases = level_runs([(self._choice(threshold),) for threshold in found.optimal])
        if len(cases) > _MOST_SENTENCES:
            return [
                "The optimal rule is the threshold below for l, the number of jobs at station 2."
            ]
        lines = ["On taking a job, count the jobs at station 2 (l) and those still queueing:"]
        return lines + [f"  l = {levels}: {choice}." for levels, choice in cases]

    def threshold_rows(self) -> tuple[list[str], list[tuple[str, ...]]]:
        """A header, which starts with ``l``, and a row without it for each ``l``."""
        found, printed = self._search[0], None
        if found:  # the guarantees are about the paper's printed tie rule
            printed = thresholds(self.problem.system, "independent")
        unknown = ["?"] * len(self.heuristic)
        columns = {
            "optimal": list(map(format_threshold, found.optimal)) if found else unknown,
            "π′": list(map(format_threshold, self.heuristic)),
        }
        if printed and printed != found:
            pairs = zip(printed.optimal, printed.heuristic, strict=True)
            columns["both, if ties work alone"] = [
                " / ".join(map(format_threshold, p)) for p in pairs
            ]
        columns["guarantee"] = [
            f"{each.describe()} ({each.source})" for each in guarantees(self.exact)
        ]
        return ["l", *columns], list(zip(*columns.values(), strict=True))

    def _choice(self, threshold: float) -> str:
        choices = ["collaborate", "work alone"]
        short, long = choices if self.exact.collaborate_below else choices[::-1]
        if threshold in (0, math.inf):
            return f"always {short if threshold else long}"
        few = "none is" if threshold == 1 else f"fewer than {threshold:,} are"
        return f"{short} if {few} queueing, and otherwise {long}"
