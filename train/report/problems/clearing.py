"""The clearing problem in the report: thresholds, and maps over ``(i, l)``."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.solver import solve
from collab_env.baselines.explaining.learned_thresholds import LEGEND, RARE, read_thresholds
from collab_env.baselines.explaining.wording import Table, direction, level_runs
from collab_env.model.clearing import ClearingProblem
from collab_env.train.report import maps
from collab_env.train.report.axes import Style
from collab_env.train.report.blocks import Block, Drawing, Heading, Listing
from collab_env.train.report.problems.base import Section
from collab_env.train.report.results import Group, Outcome, ScenarioResults

_MOST_OPEN = 8  # rows of thresholds; a longer table is folded away
_MOST_MARKED = 100  # on a longer queue, a dot for a tie would be wider than its cell


class ClearingSection(Section):
    """Learned against optimal thresholds."""

    legend = (
        "l is the number of jobs at station 2. A learner's threshold is the median over its seeds, "
        f"with their range in brackets if they differ. {LEGEND}"
    )

    def __init__(self, scenario: ScenarioResults) -> None:
        super().__init__(scenario)
        assert isinstance(scenario.problem, ClearingProblem)
        self._problem = scenario.problem
        self._below = ExactSystem(self._problem.system).collaborate_below

    def summary(self) -> Iterator[Table | str]:
        largest = " at the largest budget" * self.scenario.has_budgets
        yield f"Thresholds{largest}. {direction(self._below)}"
        yield self._thresholds({g.learner: self._over_seeds(g) for g in self.scenario.longest})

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
        words, table = self.summary()
        assert isinstance(table, Table)
        yield table if len(table.rows) <= _MOST_OPEN else Listing(table, "Thresholds")
        for group in (each for each in groups if len(each.finished) > 1):
            seeds = {f"seed {run.record['seed']}": self._read(run) for run in group.finished}
            yield Listing(self._thresholds(seeds), f"Thresholds of {group.learner}, every seed")
        yield f"{words} {self.legend}"
        yield Heading("Where the excess cost arises")
        yield Drawing("excess", maps.excess_figure(chart, self.gap_parts()), maps.EXCESS_CAPTION)

    @cached_property
    def _difference(self) -> np.ndarray:
        return solve(self._problem.system, self._problem.queue).difference[:-1]

    def _thresholds(self, columns: dict[str, list[str]]) -> Table:
        """Columns of thresholds, beside the optimal ones and those of π′."""
        rows = zip(self._read("optimal"), self._read("heuristic"), *columns.values(), strict=True)
        return Table(("l", "optimal", "π′", *columns), level_runs(list(rows)), 1)

    def _read(self, policy: Outcome | str) -> list[str]:
        optimal = self.breakdown("optimal").collaborate
        return read_thresholds(self.breakdown(policy), self._difference, optimal, self._below)

    def _over_seeds(self, group: Group) -> list[str]:
        thresholds = zip(*(each.thresholds for each in group.structures), strict=True)
        readings = zip(*map(self._read, group.finished), strict=True)
        return list(map(_median_and_range, thresholds, readings))


def _median_and_range(thresholds: Sequence[float | None], readings: Sequence[str]) -> str:
    """One level's thresholds over seeds, such as ``12 (10–14), 1 mixed``."""
    if len(set(readings)) == 1:
        return readings[0]
    plain = [reading.rstrip("†") for reading in readings]  # that mark is of one run's visits
    order = sorted((each, n) for n, each in enumerate(thresholds) if each is not None)
    ranked = [plain[n] for _, n in order]
    if not ranked:
        return "mixed"
    spread = f" ({ranked[0]}–{ranked[-1]})" * (ranked[0] != ranked[-1])
    mixed = len(readings) - len(ranked)
    return ranked[(len(ranked) - 1) // 2] + spread + f", {mixed} mixed" * bool(mixed)
