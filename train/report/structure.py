"""Learned against optimal thresholds on the clearing problem: by run, and over a learner's runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.explaining.learned_thresholds import Structure
from collab_env.baselines.explaining.wording import Table
from collab_env.baselines.scoring.reference_policies import ReferencePolicy
from collab_env.model.clearing import ClearingProblem
from collab_env.train.report.formats import step_count
from collab_env.train.report.results import Results, structure_of

TITLE = "Do the learners find the structure of the optimum?"
NOTE = (
    "Threshold form: the runs whose choice switches at most once as the queue grows, and the way "
    "that the optimum's does. Monotone: the runs that, wherever they collaborate, also do with a "
    "job fewer at station 2. The optimum is both, but so is a policy that never switches. "
    "Threshold error: the wrong decisions for each count of jobs at station 2, as a mean over "
    "runs; with threshold form, how many jobs a threshold is off."
)
HEADER = ("Threshold form", "Monotone", "Threshold error")


def table(results: Results) -> Table:
    """The measures over all seeds of each scenario; or over a suite's systems of each size."""
    sizes = {case.name: case.size for case in results.suite.cases()} if results.suite else {}
    pooled: dict[tuple[str, str, str], list[Structure]] = {}
    for scenario in results.asked:
        for group in (each for each in scenario.groups if each.structures):
            key = sizes.get(scenario.name) or scenario.name, group.learner, step_count(group.budget)
            pooled.setdefault(key, []).extend(group.structures)
    rows = []
    for key, runs in pooled.items():
        counts = sum(run.threshold_form for run in runs), sum(run.monotone for run in runs)
        error = np.mean([run.threshold_error for run in runs])
        rows.append((*key, *(f"{count} of {len(runs)}" for count in counts), f"{error:,.2f}"))
    where = "Systems" if any(sizes.values()) else "Scenario"
    return Table((where, "Learner", "Budget", *HEADER), rows, 3)


def _reference(name: str, problem: ClearingProblem) -> Structure:
    """The structure of a reference policy, within the problem's queue."""
    policy = ReferencePolicy(name, problem.system, "collaborate")
    i, ell = np.arange(problem.queue)[:, None], np.arange(problem.system.c1)
    return structure_of(policy.collaborates(i, ell), problem)


def threshold_rows(results: Results) -> Iterator[dict[str, Any]]:
    """The rows of ``thresholds.csv``: one for each finished clearing run and ``l``."""
    for scenario in results.scenarios:
        if not isinstance(problem := scenario.problem, ClearingProblem):
            continue
        optimal, heuristic = (_reference(n, problem) for n in ("optimal", "heuristic"))
        below = ExactSystem(problem.system).collaborate_below
        for run in (run for group in scenario.groups for run in group.finished):
            assert run.structure is not None
            names = {key: run.record[key] for key in ("scenario", "learner", "seed")}
            for ell, learned in enumerate(run.structure.thresholds):
                yield names | {
                    "budget": run.budget,
                    "l": ell,
                    "learned": learned,
                    "optimal": optimal.thresholds[ell],
                    "heuristic": heuristic.thresholds[ell],
                    "wrong_decisions": run.structure.wrong[ell],
                    "collaborate_below": below,
                    "queue": problem.queue,
                }
