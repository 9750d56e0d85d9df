"""What every problem's part of the report offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from collab_env.baselines.explaining.wording import Table, percent
from collab_env.baselines.scoring.policy_files import load_policy_table
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.train.experiments.records import policy_name
from collab_env.train.report.axes import Style
from collab_env.train.report.blocks import Block
from collab_env.train.report.results import Outcome, ScenarioResults
from collab_env.train.report.tables import median_details

Columns = dict[str, Callable[[dict[str, Any]], str]]  # by heading, a cell from a policy's metrics


class Section(ABC):
    """One scenario's runs, in the terms of its problem."""

    legend: ClassVar[str]  # how to read the summary; the terminal says it once, at the end

    def __init__(self, scenario: ScenarioResults) -> None:
        self.scenario = scenario
        self._breakdowns: dict[object, Breakdown] = {}

    @abstractmethod
    def summary(self) -> Iterator[Table | str]:
        """What the terminal shows after the costs."""

    @abstractmethod
    def blocks(self, styles: dict[str, Style]) -> Iterator[Block]:
        """What the page shows after the curves. At least one run has finished."""

    def details(self, columns: Columns) -> Table:
        """The problem's further metrics: each learner's medians, then each reference policy's."""
        scenario, label = self.scenario, scorer_for(self.scenario.problem).label
        policies = [(scenario.label(group), median_details(group)) for group in scenario.scored]
        policies += [(label(n), each.details()) for n, each in scenario.references[None].items()]
        rows = [(name, *(cell(each) for cell in columns.values())) for name, each in policies]
        return Table(("Policy", *columns), rows)

    def rescore(self, run: Outcome, test: str | None = None, breakdown: bool = False) -> Evaluation:
        """Score a run's stored policy table again, for more than its record holds."""
        problem = self.scenario.tests[test]
        table = load_policy_table(run.folder / policy_name(test), problem)
        scorer = scorer_for(problem)
        return scorer.score(scorer.from_table(table), breakdown)

    def breakdown(self, policy: Outcome | str) -> Breakdown:
        """Where a run's final policy, or a reference policy, goes and loses."""
        key = policy.folder if isinstance(policy, Outcome) else policy
        if key not in self._breakdowns:
            if isinstance(policy, Outcome):
                result = self.rescore(policy, breakdown=True)
            else:
                scorer = scorer_for(self.scenario.problem)
                result = scorer.score(scorer.reference(policy), True)
            assert result.breakdown is not None
            self._breakdowns[key] = result.breakdown
        return self._breakdowns[key]

    def mapped(self, rival: str, label: str) -> dict[str, Breakdown]:
        """By title: the optimal policy, one reference policy, and each learner's median run."""
        gap = self.scenario.references[None][rival].gap
        shown = {"optimal": self.breakdown("optimal")}
        shown[f"{label}: gap {percent(gap)}"] = self.breakdown(rival)
        for group in self.scenario.longest:
            run = group.typical()
            seed, gap = run.record["seed"], run.record["gap"]
            title = f"{self.scenario.label(group)}, seed {seed}: gap {percent(gap)}"
            shown[title] = self.breakdown(run)
        return shown

    def gap_parts(self) -> dict[str, np.ndarray]:
        """By title: each decision's part of a learner's gap, as a mean over its seeds."""
        optimal, parts = self.scenario.references[None]["optimal"].cost, {}
        for group in self.scenario.longest:
            title = f"{self.scenario.label(group)}: mean gap {percent(group.gaps().mean())}"
            excess = [self.breakdown(run).excess for run in group.finished]
            parts[title] = np.mean(excess, axis=0) / optimal
        return parts
