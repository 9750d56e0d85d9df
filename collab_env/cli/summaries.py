"""What ``compare``, ``train`` and ``report`` print about a results folder."""

from pathlib import Path

import typer

from collab_env.baselines.explaining import learned_thresholds, wording
from collab_env.cli.output import console, say, scores, show_json, show_table
from collab_env.train.experiments import records
from collab_env.train.report import tables
from collab_env.train.report.results import FINISHED, ScenarioResults, all_outcomes, load_results

_MOST_RUNS = 6  # columns of thresholds; with more runs, each learner shows its median one


def report_experiment(folder: Path, out: Path, as_json: bool) -> None:
    """Write the report and print the results. Exit with 1 if a run has none."""
    from collab_env.train.report.page import write_report

    results = load_results(folder)
    page = write_report(results, out)
    if as_json:
        references = {
            scenario.name: {name: scores(result) for name, result in scenario.references.items()}
            for scenario in results
        }
        show_json({"runs": tables.run_rows(results), "references": references, "report": str(page)})
    else:
        _show(results)
        say(f"Report: {page}\nFigures: {out / 'figures'}\nTensorBoard logs: {folder}")
    _check(results)


def report_run(folder: Path, as_json: bool) -> None:
    """Print the result of a single run. Exit with 1 if it has none."""
    results = load_results(folder)
    _check(results)
    if as_json:
        show_json(tables.run_rows(results)[0] | {"out": str(folder)})
    else:
        _show(results)
        say(f"Model: {folder / records.MODEL}\nPolicy table: {folder / records.POLICY}")


def _show(results: list[ScenarioResults]) -> None:
    for scenario in results:
        say(f"{scenario.name}: {wording.describe_problem(scenario.problem)}", "bold")
        show_table(*tables.cost_table(scenario))
        runs = [outcome for group in scenario.scored for outcome in group.finished]
        if len(runs) > _MOST_RUNS:
            runs = [group.typical() for group in scenario.scored]
        say(f"Thresholds. {wording.direction(scenario.collaborate_below)}")
        named = {"{learner} {seed}".format(**each.record): each for each in runs}
        show_table(*tables.threshold_table(scenario, named))
    say(learned_thresholds.LEGEND + "\n")


def _check(results: list[ScenarioResults]) -> None:
    incomplete = [outcome for outcome in all_outcomes(results) if outcome.status != FINISHED]
    for outcome in incomplete:
        console(stderr=True).print(f"error: {outcome.folder}: {outcome.status}; {outcome.note}")
    if incomplete:
        raise typer.Exit(1)
