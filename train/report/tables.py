"""What the tables that every problem shares say, apart from any format."""

import math
from typing import Any

import numpy as np

from collab_env.baselines.explaining.learned_thresholds import MEASURES
from collab_env.baselines.explaining.wording import Table, percent
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.reference_policies import PAPER_POLICIES
from collab_env.train.experiments import records
from collab_env.train.report.formats import NONE, step_count
from collab_env.train.report.results import FINISHED, Group, Outcome, Results, ScenarioResults
from collab_env.train.report.statistics import (
    LEVELS,
    MIN_SEEDS,
    RESAMPLES,
    iqm_and_interval,
    settling,
)

_SPREAD = ("Median", "Mean", "Best", "Worst")


def main_table(results: Results) -> Table:
    """Each learner's gap over seeds, beside the reference policies."""
    scenarios = results.scenarios
    named = (name for each in scenarios for name in each.references[None] if name != "optimal")
    names, rows = list(dict.fromkeys(named)), []
    statistics = _statistics(results)
    for scenario in scenarios:
        scores = scenario.references[None]
        rules = [percent(scores[name].gap) if name in scores else NONE for name in names]
        for group in scenario.groups:
            cells = _over_seeds(group)
            over_seeds = (cells.get(name, NONE) for name in statistics)
            rows.append(
                (scenario.name, group.learner, step_count(group.budget), *over_seeds, *rules)
            )
    header = ["Scenario", "Learner", "Budget", *statistics]
    return Table((*header, *(PAPER_POLICIES.get(name, name) for name in names)), rows, 3)


def _statistics(results: Results) -> list[str]:
    """The columns that the seeds are enough for."""
    most = _most_seeds(results)
    spread = _SPREAD if most > 1 else ("Gap",)
    return ["Seeds", *spread, *["IQM", "Interval of the IQM"] * (most >= MIN_SEEDS)]


def _most_seeds(results: Results) -> int:
    return max(len(group.finished) for each in results.scenarios for group in each.groups)


def main_note(results: Results) -> str:
    """What the statistics of ``main_table`` are."""
    note = "The numbers are final gaps. Each is exact, so only the seeds are a sample."
    if _most_seeds(results) < MIN_SEEDS:
        return f"{note} With fewer than {MIN_SEEDS} seeds, no interval is given here."
    return (
        f"{note} IQM is the interquartile mean: the mean without the best and worst quarter of the "
        f"seeds, rounded down. Its interval is a 95% percentile bootstrap of {RESAMPLES:,} "
        "resamples, which with 5 to 10 seeds covers only about 84–90% of the time: read it beside "
        "the worst seed."
    )


def _over_seeds(group: Group) -> dict[str, str]:
    gaps, planned = group.gaps(), len(group.outcomes)
    cells = {"Seeds": str(planned) if len(gaps) == planned else f"{len(gaps)} of {planned}"}
    if len(gaps):
        spread = np.median(gaps), gaps.mean(), gaps.min(), gaps.max()
        cells |= {name: percent(float(gap)) for name, gap in zip(_SPREAD, spread, strict=True)}
        cells["Gap"] = cells["Median"]
    if len(gaps) >= MIN_SEEDS:
        iqm, *ends = map(percent, iqm_and_interval(gaps))
        cells |= {"IQM": iqm, "Interval of the IQM": " to ".join(ends)}
    return cells


def budget_table(results: Results) -> Table:
    """The median gaps, with a column for each budget."""
    medians: dict[tuple[str, str], dict[int, str]] = {}
    for scenario in results.asked:
        for group in scenario.groups:
            median = percent(float(np.median(group.gaps()))) if group.finished else NONE
            medians.setdefault((scenario.name, group.learner), {})[group.budget] = median
    budgets = sorted({budget for row in medians.values() for budget in row})
    rows = [(*key, *(row.get(budget, NONE) for budget in budgets)) for key, row in medians.items()]
    return Table(("Scenario", "Learner", *(f"At {step_count(each)}" for each in budgets)), rows, 2)


def cost_table(scenario: ScenarioResults) -> Table:
    """Every policy's exact cost and gap; a learner's are medians over its seeds."""
    rows = []
    for group in scenario.groups:
        seeds = "  ".join(
            percent(each.record["gap"]) if each.status == FINISHED else each.status
            for each in group.outcomes
        )
        cost, gap = (
            float(np.median([each.record[name] for each in group.finished] or math.nan))
            for name in ("cost", "gap")
        )
        shown = (f"{cost:.7g}", percent(gap)) if group.finished else (NONE, NONE)
        rows.append((scenario.label(group), *shown, seeds))
    label = scorer_for(scenario.problem).label
    for name, result in scenario.references[None].items():
        rows.append((label(name), f"{result.cost:.7g}", percent(result.gap), ""))
    return Table(("Policy", "Cost", "Gap", "Each seed"), rows, 1)


def median_details(group: Group, test: str | None = None) -> dict[str, float]:
    """The median over seeds of each further metric that the problem gives."""
    details = [run.result(test)["details"] for run in group.finished]
    numbers = [key for key, value in details[0].items() if isinstance(value, int | float)]
    return {key: float(np.median([each[key] for each in details])) for key in numbers}


def speed_table(scenario: ScenarioResults) -> Table:
    """Median steps and seconds to stay within each level, counting the runs that never do."""
    rows = []
    for group in scenario.longest:
        for level in LEVELS:
            steps, seconds = (
                np.array([_settling(each, along, level) for each in group.finished])
                for along in ("steps", "seconds")
            )
            never = f"{np.isinf(steps).sum()} of {len(steps)}"
            shown = (f"{np.median(steps):,.0f}", f"{np.median(seconds):.2f}")
            medians = shown if np.isfinite(np.median(steps)) else ("never", "never")
            rows.append((scenario.label(group), f"{100 * level:g}%", *medians, never))
    return Table(("Learner", "Within", "Steps", "Seconds", "Runs that never do"), rows, 1)


def _settling(outcome: Outcome, along: str, level: float) -> float:
    return settling(outcome.curve(along), outcome.curve("gap"), level)


def run_row(outcome: Outcome) -> dict[str, Any]:
    """One run as a flat row, unrounded. Without a result, its metrics are None."""
    record, finished = outcome.record, outcome.status == FINISHED
    row = {key: record[key] for key in ("scenario", "learner", "seed")}
    row["status"] = outcome.status
    row |= {key: record.get(key) for key in ("gap", "cost", "optimal_cost", "steps", "seconds")}
    for level in LEVELS:
        for along in ("steps", "seconds"):
            reached = _settling(outcome, along, level) if finished else math.inf
            row[f"{along}_to_{level:g}"] = reached if reached < math.inf else None
    row |= {key: record[key] for key in ("algorithm", "preset")} | record["environment"]
    row |= {"note": outcome.note, "format": record.get("format", records.FORMAT)}
    row |= {"env": record["env"], "budget": outcome.budget} | record.get("details", {})
    for test, result in record.get("other_tests", {}).items():
        metrics = {"gap": result["gap"], **result["details"]}
        row |= {f"{test}_{key}": value for key, value in metrics.items()}
    if record["env"] == "clearing":
        row |= {name: outcome.structure and getattr(outcome.structure, name) for name in MEASURES}
    return row
