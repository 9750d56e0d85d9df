"""The clearing problem in the report: thresholds, and maps over ``(i, l)``."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.solver import solve
from collab_env.baselines.explaining.learned_thresholds import LEGEND, RARE, read_thresholds
from collab_env.baselines.explaining.wording import Table, direction, level_runs
from collab_env.model.clearing import ClearingProblem
from collab_env.train.report import maps
from collab_env.train.report.axes import Style
from collab_env.train.report.blocks import Block, Drawing, Folded, Heading
from collab_env.train.report.problems.base import Section
from collab_env.train.report.results import Outcome, ScenarioResults

_MOST_RUNS = 6  # columns of thresholds in a terminal; with more, each learner shows its median run
_MOST_MARKED = 100  # on a longer queue, a dot for a tie would be wider than its cell


class ClearingSection(Section):
    """Learned against optimal thresholds."""

    legend = LEGEND

    def __init__(self, scenario: ScenarioResults) -> None:
        super().__init__(scenario)
        assert isinstance(scenario.problem, ClearingProblem)
        self._problem = scenario.problem
        self._below = ExactSystem(self._problem.system).collaborate_below

    def summary(self) -> Iterator[Table | str]:
        groups = self.scenario.longest
        runs = [run for group in groups for run in group.finished]
        if len(runs) > _MOST_RUNS:
            runs = [group.typical() for group in groups]
        largest = " at the largest budget" * self.scenario.has_budgets
        yield f"Thresholds{largest}. {direction(self._below)}"
        yield self._thresholds({"{learner} {seed}".format(**run.record): run for run in runs})

    def blocks(self, styles: dict[str, Style]) -> Iterator[Block]:
        marked = self._problem.queue <= _MOST_MARKED and not self._difference.all()
        ties = np.nonzero(self._difference == 0) if marked else ()
        optimal, groups = self.breakdown("optimal").collaborate, self.scenario.longest
        chart = maps.Chart(self.scenario.name, optimal, "jobs queueing, i", ties=ties)
        policies = [
            maps.Choices(title, each.collaborate, each.visits < RARE)
            for title, each in self.mapped("heuristic", "π′").items()
        ]
        yield Heading("Learned against optimal thresholds")
        yield Drawing(
            "policies",
            maps.policy_figure(chart, policies, f"in under {RARE:.1%} of episodes"),
            f"{maps.POLICY_CAPTION} At a tie, both choices are optimal.",
        )
        for group in groups:
            table = self._thresholds({f"seed {run.record['seed']}": run for run in group.finished})
            title = f"Thresholds of {self.scenario.label(group)}, every seed"
            yield Folded(title, table, len(table.rows) <= 8 and len(groups) <= 4)
        yield f"{direction(self._below)} {LEGEND}"
        yield Heading("Where the excess cost arises")
        yield Drawing("excess", maps.excess_figure(chart, self.gap_parts()), maps.EXCESS_CAPTION)

    @cached_property
    def _difference(self) -> np.ndarray:
        return solve(self._problem.system, self._problem.queue).difference[:-1]

    def _thresholds(self, runs: dict[str, Outcome]) -> Table:
        """The thresholds of the given runs, beside the optimal ones and those of π′."""
        policies: list[Outcome | str] = ["optimal", "heuristic", *runs.values()]
        optimal = self.breakdown("optimal").collaborate
        columns = [
            read_thresholds(self.breakdown(policy), self._difference, optimal, self._below)
            for policy in policies
        ]
        rows = list(zip(*columns, strict=True))
        return Table(("l", "optimal", "π′", *runs), level_runs(rows), 1)
