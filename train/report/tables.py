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
from collab_env.train.report.statistics import LEVELS, RESAMPLES, iqm_and_interval, settling

_LEAST_SEEDS = 5  # with fewer, the interval would be the range of the seeds
SEEDS_NOTE = "These are the final gaps over seeds. Each is exact, so only the seeds are a sample."
IQM_NOTE = (
    " IQM is the interquartile mean, which leaves out the best and the worst quarter of the seeds. "
    f"Its interval is a 95% percentile bootstrap of {RESAMPLES:,} resamples, which with 5 to 10 "
    "seeds covers only about 84–90% of the time: read it beside the worst seed."
)


def main_table(results: Results) -> Table:
    """Each learner's gap over seeds, beside the reference policies."""
    learned, rules = [], []
    for scenario in results.scenarios:
        scores = scenario.references[None]
        gaps = {PAPER_POLICIES.get(n, n): percent(scores[n].gap) for n in scores if n != "optimal"}
        for group in scenario.groups:
            names = {"Scenario": scenario.name, "Learner": group.learner}
            learned.append(names | {"Budget": step_count(group.budget)} | _over_seeds(group))
            rules.append(gaps)
    header = tuple(dict.fromkeys(key for cells in learned + rules for key in cells))
    rows = (own | beside for own, beside in zip(learned, rules, strict=True))
    return Table(header, [tuple(row.get(key, NONE) for key in header) for row in rows], 3)


def _over_seeds(group: Group) -> dict[str, str]:
    """The statistics that the seeds are enough for."""
    gaps, planned = group.gaps(), len(group.outcomes)
    cells = {"Seeds": str(planned) if len(gaps) == planned else f"{len(gaps)} of {planned}"}
    if len(gaps):
        cells["Median"] = percent(group.median())
    if len(gaps) > 1:
        cells |= {"Best": percent(gaps.min()), "Worst": percent(gaps.max())}
    if len(gaps) >= _LEAST_SEEDS:
        iqm, *ends = map(percent, iqm_and_interval(gaps))
        cells |= {"IQM": iqm, "Interval of the IQM": " to ".join(ends)}
    return cells


def budget_table(results: Results) -> Table:
    """The median gaps, with a column for each budget."""
    medians: dict[tuple[str, str], dict[int, str]] = {}
    for scenario in results.asked:
        for group in scenario.groups:
            median = percent(group.median()) if group.finished else NONE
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
        cost = f"{group.median('cost'):.7g}" if group.finished else NONE
        gap = percent(group.median()) if group.finished else NONE
        rows.append((scenario.label(group), cost, gap, seeds))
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
    return Table(("Learner", "Within", "Steps", "Seconds", "Runs that never do"), rows, 2)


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
