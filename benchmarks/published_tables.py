"""The docs' tables of results, computed from the leaderboards and the committed summaries."""

import csv
import tomllib
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import ablation, discounts, structure
from benchmarks.leaderboard import EXPERIMENTS
from collab_env.baselines.explaining.wording import Table, percent
from collab_env.baselines.scoring.evaluation import score
from collab_env.model.catalogue import make_problem
from collab_env.train.experiments.suites import SUITES
from collab_env.train.leaderboard.references import reference_scores, rivals
from collab_env.train.leaderboard.rows import shipped_rows
from collab_env.train.leaderboard.scores import geometric_score, paired_ratio
from collab_env.train.leaderboard.standings import standings
from collab_env.train.report.formats import step_count
from collab_env.train.report.problems.family import SPREAD
from collab_env.train.report.standings import DIVISIONS, format_ratio, standings_table

DATA = Path(__file__).parents[1] / "docs" / "results"
TUNED = ("ppo", "dqn")
BUDGETS = (10**4, 10**5)

Runs = list[dict[str, str]]


def published_runs(experiment: str, **values: str) -> Runs:
    """The runs in an experiment's committed summary that have the given values."""
    path = DATA / f"{experiment}.csv"
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    return [run for run in csv.DictReader(lines) if values.items() <= run.items()]


def _median(values: Iterable[str | float], show: Callable[[float], str] = percent) -> str:
    """A dash if there is no run, or if one has no result."""
    listed = list(values)
    return show(float(np.median(np.array(listed, float)))) if listed and "" not in listed else "–"


def _leaderboard(name: str, division: str) -> Table:
    suite = SUITES[name]
    return standings_table(suite, standings(suite, shipped_rows(suite)), division)


def _by_scenario(name: str) -> Table:
    """The tuned learners' medians with few steps and by default, beside the reference policies."""
    planned = tomllib.loads((EXPERIMENTS / f"{name}.toml").read_text("utf-8"))
    columns: dict[str, dict[str, str]] = {}
    for learner in TUNED:
        for budget in BUDGETS:
            keys = {"learner": f"{learner}-short", "budget": str(budget)}
            columns[f"{learner.upper()} {step_count(budget)}"] = keys
        columns[f"{learner.upper()} default"] = {"learner": learner}
    rows, rules = [], {}
    for scenario in planned["scenarios"]:
        found = (published_runs(name, scenario=scenario, **keys) for keys in columns.values())
        medians = (_median(run["gap"] for run in runs) for runs in found)
        rules = rivals(reference_scores(make_problem(scenario, planned["env"])))
        rows.append((scenario, *medians, *(percent(each.gap) for each in rules.values())))
    return Table(("Scenario", *columns, *rules), rows, 1)


def _family() -> Table:
    suite, rows = SUITES["family"], []
    problem = suite.problem("default")
    tests = {suite.tests[0]: problem, **problem.other_tests()}
    for test, tested in tests.items():
        prefix = f"{test}_" * (tested is not problem)
        for learner in TUNED:
            runs = published_runs("family", learner=learner)
            spread = (_median(run.get(prefix + key, "") for run in runs) for key in SPREAD)
            steps = _median((run["steps"] for run in runs), lambda n: f"{n / 1e6:.3g}M")
            rows.append((test, learner.upper(), *spread, steps))
        heuristic = score("heuristic", tested).details()
        rows.append((test, "π′", *(percent(heuristic[key]) for key in SPREAD), ""))
    return Table(("Test set", "Policy", *SPREAD.values(), "Steps"), rows, 2)


def _ingredients() -> Table:
    """A row for each learner, and a column for each scenario and budget of the experiment."""
    runs = published_runs("ingredients")
    columns = list(dict.fromkeys((run["scenario"], run["budget"]) for run in runs))
    rows = []
    for learner in dict.fromkeys(run["learner"] for run in runs):
        own = [run for run in runs if run["learner"] == learner]
        gaps = ([r["gap"] for r in own if (r["scenario"], r["budget"]) == c] for c in columns)
        rows.append((learner, *map(_median, gaps)))
    header = (f"{scenario} at {step_count(int(budget))}" for scenario, budget in columns)
    return Table(("Learner", *header), rows, 1)


def _general_ingredients() -> Table:
    """Each whole learner's score on each part, and each variant's ratio to it."""

    def gaps(learner: str, suite: str) -> np.ndarray:
        runs = published_runs(ablation.GAPS.stem, learner=learner, suite=suite)
        return np.array([[float(run["gap"])] for run in runs])

    def shown(variant: str, suite: str) -> str:
        learner, _, change = variant.partition(",")
        if not change:
            return percent(geometric_score(gaps(learner, suite), SUITES[suite]).score)
        ratio, interval = paired_ratio(gaps(variant, suite), gaps(learner, suite), SUITES[suite])
        low, high = interval or (1, 1)
        mark = "▲ " if low > 1 else "▼ " if high < 1 else ""
        return f"{mark}{format_ratio(ratio)} ({format_ratio(low)} to {format_ratio(high)})"

    variants = dict.fromkeys(run["learner"] for run in published_runs(ablation.GAPS.stem))
    rows = [(each, *(shown(each, part.suite) for part in ablation.PARTS)) for each in variants]
    header = (f"{p.suite}: {p.systems} systems at {step_count(p.budget)}" for p in ablation.PARTS)
    return Table(("Learner", *header), rows, 1)


def _discounting() -> Table:
    """A perfect learner's score at each discount, and its gap on the worst system."""
    rows = []
    for gamma in discounts.GAMMAS:
        cells = []
        for name in discounts.NAMES:
            runs = published_runs(discounts.GAPS.stem, suite=name, gamma=str(gamma))
            gaps = np.array([[float(run["gap"])] for run in runs])
            cells += [percent(geometric_score(gaps, SUITES[name]).score), percent(gaps.max())]
        rows.append((str(gamma), *cells))
    header = (each for name in discounts.NAMES for each in (name, "worst"))
    return Table(("gamma", *header), rows, 1)


TABLES: dict[str, Callable[[], Table]] = {
    **{f"{n} {d} division": partial(_leaderboard, n, d) for n in SUITES for d in DIVISIONS},
    **{f"{name} gaps": partial(_by_scenario, name) for name in ("clearing", "arrivals", "triage")},
    "family gaps": _family,
    "ingredients": _ingredients,
    "general ingredients": _general_ingredients,
    "discounting": _discounting,
    "structure": structure.table,
}
