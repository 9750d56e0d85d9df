"""A results folder as plain data: what ``--json`` prints, and what ``compare`` returns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from collab_env.baselines.scoring.results import Evaluation
from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.progress import notice
from collab_env.train.experiments.records import PAGE
from collab_env.train.leaderboard.standings import YOURS
from collab_env.train.report.formats import to_csv
from collab_env.train.report.results import Results, ScenarioResults, load_results
from collab_env.train.report.tables import run_row


def summarise_folder(folder: Path, out: Path, report: bool = True) -> dict[str, Any]:
    """Write the report of ``folder`` into ``out``, and return its metrics."""
    results = load_results(folder)
    return summary(results, write_files(results, out, report))


def write_files(results: Results, out: Path, report: bool) -> Path | None:
    """Write ``summary.csv``; and with ``report`` all the rest, returning the page's path."""
    write_atomically(out / "summary.csv", to_csv([_flat(run_row(run)) for run in results.outcomes]))
    if not report:
        if (out / PAGE).exists():
            notice(f"{out / PAGE} is from an earlier call; collab-env report brings it up to date")
        return None
    from collab_env.train.report.page import write_report  # matplotlib is slow to import

    return write_report(results, out)


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """A whole table, such as a population, would not fit in a spreadsheet's cell."""
    return row | {key: "see run.json" for key, value in row.items() if isinstance(value, Mapping)}


def summary(results: Results, page: Path | None) -> dict[str, Any]:
    """The runs, the reference policies and, for a suite, the scores."""
    suite, lines = results.suite, results.standings
    return {
        "runs": [run_row(outcome) for outcome in results.outcomes],
        "references": {each.name: _references(each) for each in results.scenarios},
        "report": page and str(page),
        "suite": suite and suite.describe(),
        "part": suite and suite.describe_part(),
        "scores": {line.learner: line.scores() for line in lines if line.kind == YOURS},
        "leaderboard": [line.describe() for line in lines],
    }


def _references(scenario: ScenarioResults) -> dict[str, dict[str, Any]]:
    """Each reference policy's metrics, under the keys that a run's have."""
    rows: dict[str, dict[str, Any]] = {}
    for test, scores in scenario.references.items():
        for name, result in scores.items():
            rows.setdefault(name, {}).update(_metrics(result, test))
    return rows


def _metrics(result: Evaluation, test: str | None) -> dict[str, Any]:
    if test is None:
        return result.costs() | result.details()
    return {f"{test}_{k}": v for k, v in {"gap": result.gap, **result.details()}.items()}
