"""A results folder in memory: its runs by scenario, learner and budget, and the exact answers."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.solver import solve
from collab_env.baselines.explaining.learned_thresholds import Structure, read_structure
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.clearing import ClearingProblem
from collab_env.model.problem import Problem
from collab_env.train.experiments import records
from collab_env.train.experiments.results_folder import read_entries, read_suite
from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.knowledge import division_of_run
from collab_env.train.leaderboard.references import reference_rows, reference_scores
from collab_env.train.leaderboard.rows import GapRow, shipped_rows
from collab_env.train.leaderboard.standings import Standing, standings
from collab_env.train.report.formats import step_count

FINISHED, FAILED, UNFINISHED, DAMAGED = "finished", "failed", "unfinished", "damaged"


@dataclass(frozen=True)
class Outcome:
    """One run. Its ``record`` has results only if it finished.

    ``note`` says why it did not, or else what a reader of its score should know.
    """

    record: dict[str, Any]
    folder: Path
    problem: Problem
    status: str
    note: str = ""

    @property
    def budget(self) -> int:
        """The steps that it was given."""
        return int(self.record["settings"]["steps"])

    @cached_property
    def structure(self) -> Structure | None:
        """The thresholds of its stored policy table, if it is a finished run on clearing."""
        if self.status != FINISHED or not isinstance(self.problem, ClearingProblem):
            return None
        # Its checksum shows the rows to be in our order, so the slower general reader is spared.
        actions = np.loadtxt(self.folder / records.POLICY, delimiter=",", skiprows=1, usecols=-1)
        return structure_of(actions.reshape(self.problem.queue, -1), self.problem)

    def curve(self, name: str) -> np.ndarray:
        """One column of the learning curve: steps, seconds, cost or gap."""
        return np.array([point[name] for point in self.record["curve"]])

    def result(self, test: str | None = None) -> dict[str, Any]:
        """Its cost, gap and details: on its own problem, or on one of the other tests."""
        return self.record if test is None else self.record["other_tests"][test]

    def rows(self, suite: Suite) -> list[GapRow]:
        """Its gap on each of a suite's tests, as a leaderboard holds them."""
        record = self.record
        names, effort = (record["learner"], record["scenario"]), (record["seed"], record["steps"])
        results = {suite.tests[0]: record, **record["other_tests"]}
        return [
            GapRow(*names, test, self.budget, *effort, result["gap"], record["never_updated"])
            for test, result in results.items()
        ]


@dataclass
class Group:
    """The runs of one learner on one scenario with one budget."""

    learner: str
    budget: int
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def finished(self) -> list[Outcome]:
        """The runs that have results."""
        return [outcome for outcome in self.outcomes if outcome.status == FINISHED]

    @property
    def structures(self) -> list[Structure]:
        """On the clearing problem, the structure of each one's policy."""
        return [outcome.structure for outcome in self.outcomes if outcome.structure]

    def gaps(self, test: str | None = None) -> np.ndarray:
        """Their final gaps."""
        return np.array([outcome.result(test)["gap"] for outcome in self.finished])

    def median(self, name: str = "gap", test: str | None = None) -> float:
        """The median of their gaps, or of another number in their records. One must be finished."""
        return float(np.median([outcome.result(test)[name] for outcome in self.finished]))

    def typical(self) -> Outcome:
        """The run with the median gap; of two in the middle, the worse."""
        return self.finished[np.argsort(self.gaps(), kind="stable")[len(self.finished) // 2]]


@dataclass
class ScenarioResults:
    """One scenario's runs. Each learner's groups are together, from its smallest budget up."""

    name: str
    problem: Problem
    groups: list[Group]

    @property
    def scored(self) -> list[Group]:
        """The groups with at least one finished run."""
        return [group for group in self.groups if group.finished]

    @property
    def longest(self) -> list[Group]:
        """For each learner, the largest budget at which it has a finished run."""
        return list({group.learner: group for group in self.scored}.values())

    @property
    def has_budgets(self) -> bool:
        """Whether a learner was run with more than one budget."""
        return len({group.learner for group in self.groups}) < len(self.groups)

    @property
    def has_curves(self) -> bool:
        """Whether one of the longest runs was scored before its end."""
        return any(len(run.record["curve"]) > 1 for each in self.longest for run in each.finished)

    def within(self, budgets: Collection[int]) -> "ScenarioResults":
        """The same with only some budgets."""
        groups = [group for group in self.groups if group.budget in budgets]
        return self if len(groups) == len(self.groups) else replace(self, groups=groups)

    def label(self, group: Group) -> str:
        """The learner's name, with the budget if there are several."""
        return group.learner + f" at {step_count(group.budget)}" * self.has_budgets

    @cached_property
    def tests(self) -> dict[str | None, Problem]:
        """What its runs are scored on: the problem itself, under None, and the other tests."""
        return dict([(None, self.problem), *self.problem.other_tests().items()])

    @cached_property
    def references(self) -> dict[str | None, dict[str, Evaluation]]:
        """For each test, the exact score of each reference policy."""
        return {test: reference_scores(problem) for test, problem in self.tests.items()}


@dataclass
class Results:
    """A whole folder, and the suite that it was run for, if any."""

    scenarios: list[ScenarioResults]
    suite: Suite | None

    @property
    def outcomes(self) -> list[Outcome]:
        """Every run, in order."""
        return [run for each in self.scenarios for group in each.groups for run in group.outcomes]

    @cached_property
    def asked(self) -> list[ScenarioResults]:
        """The scenarios and budgets that count: a folder may hold more than a suite's part."""
        if self.suite is None:
            return self.scenarios
        names, budgets = {case.name for case in self.suite.cases()}, self.suite.budgets
        return [each.within(budgets) for each in self.scenarios if each.name in names]

    @property
    def learners(self) -> list[str]:
        """Every learner's name, in order."""
        return list(dict.fromkeys(run.record["learner"] for run in self.outcomes))

    @cached_property
    def standings(self) -> list[Standing]:
        """The suite's leaderboard with these learners in it; empty if there is no suite."""
        if self.suite is None:
            return []
        yours: dict[str, tuple[str, list[GapRow]]] = {}
        for run in self.outcomes:
            _, rows = yours.setdefault(run.record["learner"], (division_of_run(run.record), []))
            if run.status == FINISHED:
                rows += run.rows(self.suite)
        return standings(self.suite, self._others(self.suite), yours)

    def _others(self, suite: Suite) -> list[GapRow]:
        """The shipped leaderboard; or on another draw, the reference policies alone."""
        if suite.published:
            return shipped_rows(suite)
        cases, rows = {case.name: case for case in suite.cases()}, []
        for each in self.asked:
            rows += reference_rows(suite, cases[each.name], "", each.problem, each.references[None])
        return rows


def structure_of(table: np.ndarray, problem: ClearingProblem) -> Structure:
    """A policy table's thresholds, held against the optimum of its problem."""
    difference = solve(problem.system, problem.queue).difference
    return read_structure(table, difference, ExactSystem(problem.system).collaborate_below)


def load_results(folder: Path) -> Results:
    """Read every run that the folder was made for, whatever became of it."""
    found: dict[str, dict[str, dict[int, Group]]] = {}
    problems: dict[str, Problem] = {}
    entries = read_entries(folder)
    for entry in entries:
        name, learner = entry["scenario"], entry["learner"]
        if name not in problems:
            problems[name] = records.problem_of(entry)
        run = _outcome(entry, folder / entry["folder"], problems[name])
        budgets = found.setdefault(name, {}).setdefault(learner, {})
        budgets.setdefault(run.budget, Group(learner, run.budget)).outcomes.append(run)
    scenarios = []
    for name, learners in found.items():
        groups = [budgets[budget] for budgets in learners.values() for budget in sorted(budgets)]
        scenarios.append(ScenarioResults(name, problems[name], groups))
    return Results(scenarios, read_suite(folder, entries[0]["suite"]))


def _outcome(entry: dict[str, Any], folder: Path, problem: Problem) -> Outcome:
    if (folder / records.RUN).exists():
        try:
            record = records.read_run(folder, records.policy_files(problem))
            return Outcome(record, folder, problem, FINISHED, "; ".join(record["notes"]))
        except records.DamagedError as error:
            return Outcome(entry, folder, problem, DAMAGED, f"{error.path.name} is {error.cause}")
    if (folder / records.FAILURE).exists():
        lines = (folder / records.FAILURE).read_text("utf-8", "replace").strip().splitlines()
        return Outcome(entry, folder, problem, FAILED, lines[-1] if lines else "")
    return Outcome(entry, folder, problem, UNFINISHED, "run the same command again to finish it")
