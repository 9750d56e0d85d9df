"""What the tables say, apart from any format."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from collab_env.baselines.explaining.wording import level_runs, percent, policy_label
from collab_env.baselines.scoring.reference_policies import PAPER_POLICIES
from collab_env.train.experiments.records import FORMAT
from collab_env.train.report.results import FINISHED, Group, Outcome, ScenarioResults
from collab_env.train.report.statistics import LEVELS, settling, summarise

GAP_HEADER = ("Scenario", "Learner", "Seeds", "Median", "IQM", "95% interval", "Worst")


class Table(NamedTuple):
    """Plain text in rows. The first ``labels`` columns hold names, and the rest numbers."""

    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    labels: int


def main_table(results: list[ScenarioResults]) -> Table:
    """Each learner's gap over seeds, beside the paper's policies."""
    rows = []
    for scenario in results:
        rules = [percent(scenario.references[name].gap) for name in PAPER_POLICIES]
        for group in scenario.groups:
            rows.append((scenario.name, group.learner, *_over_seeds(group), *rules))
    return Table((*GAP_HEADER, *PAPER_POLICIES.values()), rows, 2)


def _over_seeds(group: Group) -> tuple[str, ...]:
    done, planned = len(group.finished), len(group.outcomes)
    seeds = str(done) if done == planned else f"{done} of {planned}"
    if not done:
        return seeds, "–", "–", "–", "–"
    return seeds, *gap_cells(group.gaps)


def gap_cells(gaps: np.ndarray) -> tuple[str, ...]:
    """The last four columns of ``GAP_HEADER``."""
    median, iqm, interval, worst = summarise(gaps)
    between = " to ".join(map(percent, interval)) if interval else "–"
    return percent(median), percent(iqm), between, percent(worst)


def cost_table(scenario: ScenarioResults) -> Table:
    """Every policy's exact cost and gap; a learner's are medians over its seeds."""
    rows = []
    for group in scenario.groups:
        seeds = "  ".join(
            percent(each.record["gap"]) if each.status == FINISHED else each.status
            for each in group.outcomes
        )
        medians = [
            np.median([each.record[name] for each in group.finished] or math.nan)
            for name in ("cost", "gap")
        ]
        shown = (f"{medians[0]:.7g}", percent(medians[1])) if group.finished else ("–", "–")
        rows.append((group.learner, *shown, seeds))
    for name, result in scenario.references.items():
        rows.append((policy_label(name), f"{result.cost:.7g}", percent(result.gap), ""))
    return Table(("Policy", "Cost", "Gap", "Each seed"), rows, 1)


def speed_table(scenario: ScenarioResults) -> Table:
    """Median steps and seconds to stay within each level, counting the runs that never do."""
    rows = []
    for group in scenario.scored:
        for level in LEVELS:
            steps, seconds = (
                np.array([_settling(each, along, level) for each in group.finished])
                for along in ("steps", "seconds")
            )
            never = f"{np.isinf(steps).sum()} of {len(steps)}"
            shown = (f"{np.median(steps):,.0f}", f"{np.median(seconds):.1f}")
            medians = shown if np.isfinite(np.median(steps)) else ("never", "never")
            rows.append((group.learner, f"{100 * level:g}%", *medians, never))
    return Table(("Learner", "Within", "Steps", "Seconds", "Runs that never do"), rows, 1)


def _settling(outcome: Outcome, along: str, level: float) -> float:
    return settling(outcome.curve(along), outcome.curve("gap"), level)


def threshold_table(scenario: ScenarioResults, runs: dict[str, Outcome]) -> Table:
    """The thresholds of the given runs, beside the optimal ones and those of π′."""
    policies: list[Outcome | str] = ["optimal", "heuristic", *runs.values()]
    columns = [scenario.readings(policy) for policy in policies]
    rows = [tuple(map(str, row)) for row in zip(*columns, strict=True)]
    return Table(("l", "optimal", "π′", *runs), level_runs(rows), 1)


def run_rows(results: list[ScenarioResults]) -> list[dict[str, Any]]:
    """One tidy row for each run, unrounded. What a run lacks is None."""
    rows = []
    for scenario in results:
        for outcome in (each for group in scenario.groups for each in group.outcomes):
            record, finished = outcome.record, outcome.status == FINISHED
            row = {key: record[key] for key in ("scenario", "learner", "seed")}
            row["status"] = outcome.status
            row |= {
                key: record.get(key) for key in ("gap", "cost", "optimal_cost", "steps", "seconds")
            }
            for level in LEVELS:
                for along in ("steps", "seconds"):
                    reached = _settling(outcome, along, level) if finished else math.inf
                    row[f"{along}_to_{level:g}"] = reached if reached < math.inf else None
            row |= {key: record[key] for key in ("algorithm", "preset")} | record["environment"]
            rows.append(row | {"note": outcome.note, "format": FORMAT})
    return rows
