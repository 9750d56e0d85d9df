"""A results folder in memory: its runs by scenario and learner, beside the exact answers."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from collab_env.baselines import (
    POLICY_NAMES,
    Breakdown,
    Evaluation,
    evaluate,
    read_policy_table,
    solve,
)
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.explaining.learned_thresholds import Reading, read_thresholds
from collab_env.model.problem import Problem
from collab_env.train.experiments import records
from collab_env.train.experiments.results_folder import read_entries

FINISHED, FAILED, UNFINISHED, DAMAGED = "finished", "failed", "unfinished", "damaged"


@dataclass(frozen=True)
class Outcome:
    """One run. Its ``record`` has results only if it finished; otherwise ``note`` says why not."""

    record: dict[str, Any]
    folder: Path
    status: str
    note: str = ""

    def curve(self, name: str) -> np.ndarray:
        """One column of the learning curve: steps, seconds, cost or gap."""
        return np.array([point[name] for point in self.record["curve"]])


@dataclass
class Group:
    """The runs of one learner on one scenario."""

    learner: str
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def finished(self) -> list[Outcome]:
        """The runs that have results."""
        return [outcome for outcome in self.outcomes if outcome.status == FINISHED]

    @property
    def gaps(self) -> np.ndarray:
        """Their final gaps."""
        return np.array([outcome.record["gap"] for outcome in self.finished])

    def typical(self) -> Outcome:
        """The run with the median gap; of two in the middle, the worse."""
        return self.finished[np.argsort(self.gaps, kind="stable")[len(self.gaps) // 2]]


@dataclass
class ScenarioResults:
    """One scenario's runs, and what the solver says of it."""

    name: str
    problem: Problem
    groups: list[Group] = field(default_factory=list)

    @property
    def scored(self) -> list[Group]:
        """The learners with at least one finished run."""
        return [group for group in self.groups if group.finished]

    @cached_property
    def references(self) -> dict[str, Evaluation]:
        """The exact score of each reference policy."""
        return {name: evaluate(name, self.problem) for name in POLICY_NAMES}

    @cached_property
    def difference(self) -> np.ndarray:
        """``D`` at every decision."""
        return solve(self.problem.system, self.problem.queue).difference[:-1]

    @cached_property
    def collaborate_below(self) -> bool:
        """Which way the thresholds face."""
        return ExactSystem(self.problem.system).collaborate_below

    def breakdown(self, policy: Outcome | str) -> Breakdown:
        """Where a run's final policy, or a reference policy, goes and loses."""
        table: Any = policy
        if isinstance(policy, Outcome):
            table = read_policy_table(policy.folder / records.POLICY, self.problem)
        breakdown = evaluate(table, self.problem, breakdown=True).breakdown
        assert breakdown is not None
        return breakdown

    def readings(self, policy: Outcome | str) -> list[Reading]:
        """A policy's threshold at each ``l``, within this queue."""
        key = policy.folder if isinstance(policy, Outcome) else policy
        if key not in self._readings:
            breakdown = self.breakdown(policy)
            self._readings[key] = read_thresholds(
                breakdown, self.difference, self._optimal, self.collaborate_below
            )
        return self._readings[key]

    @cached_property
    def _optimal(self) -> np.ndarray:
        return self.breakdown("optimal").collaborate

    @cached_property
    def _readings(self) -> dict[Path | str, list[Reading]]:
        return {}


def load_results(folder: Path) -> list[ScenarioResults]:
    """Read every run that the folder was made for, whatever became of it."""
    scenarios: dict[str, ScenarioResults] = {}
    groups: dict[tuple[str, str], Group] = {}
    for entry in read_entries(folder):
        name, learner = entry["scenario"], entry["learner"]
        if name not in scenarios:
            scenarios[name] = ScenarioResults(name, records.problem_of(entry))
        if (name, learner) not in groups:
            groups[name, learner] = Group(learner)
            scenarios[name].groups.append(groups[name, learner])
        groups[name, learner].outcomes.append(_outcome(entry, folder / entry["folder"]))
    return list(scenarios.values())


def all_outcomes(results: list[ScenarioResults]) -> list[Outcome]:
    """Every run, in order."""
    return [each for scenario in results for group in scenario.groups for each in group.outcomes]


def _outcome(entry: dict[str, Any], folder: Path) -> Outcome:
    if (folder / records.RUN).exists():
        try:
            return Outcome(records.read_run(folder, needed=[records.POLICY]), folder, FINISHED)
        except records.DamagedError as error:
            return Outcome(entry, folder, DAMAGED, f"{error.path.name} is {error.cause}")
    if (folder / records.FAILURE).exists():
        lines = (folder / records.FAILURE).read_text("utf-8", "replace").strip().splitlines()
        return Outcome(entry, folder, FAILED, lines[-1] if lines else "")
    return Outcome(entry, folder, UNFINISHED, "run the same command again to finish it")
