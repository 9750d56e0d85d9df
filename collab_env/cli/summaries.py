"""What ``compare``, ``train`` and ``report`` print about a results folder."""

from pathlib import Path

import typer

from collab_env.baselines.explaining.wording import describe_problem
from collab_env.cli.output import console, say, show, show_json, show_table
from collab_env.train.experiments import records
from collab_env.train.report import groups, standings, structure, tables
from collab_env.train.report.results import FINISHED, Results, load_results
from collab_env.train.report.summary import summary, write_files

_MOST_ERRORS = 10  # summary.csv has them all


def report_experiment(folder: Path, out: Path, as_json: bool, report: bool = True) -> None:
    """Write the report and print the results. Exit with 1 if a run has none."""
    results = load_results(folder)
    page = write_files(results, out, report)
    if as_json:
        show_json(summary(results, page))
    else:
        _show(results)
        if page:
            say(f"Report: {page}\nFigures: {out / 'figures'}")
        say(f"Every run: {out / 'summary.csv'}\nTensorBoard logs: {folder}")
    _check(results)


def report_run(folder: Path, as_json: bool) -> None:
    """Print the result of a single run. Exit with 1 if it has none."""
    results = load_results(folder)
    _check(results)
    if as_json:
        show_json(tables.run_row(results.outcomes[0]) | {"out": str(folder)})
        return
    _show(results)
    if (folder / records.MODEL).exists():
        say(f"Model: {folder / records.MODEL}")
    say(f"Policy table: {folder / records.POLICY}")


def _show(results: Results) -> None:
    if results.suite and results.suite.drawn:
        say(groups.title(results.suite), "bold")
        show_table(*groups.group_table(results.suite, results.standings))
        say(groups.note(results.suite) + "\n")
    elif results.suite and len(results.scenarios) > 1:
        say("Median gaps", "bold")
        show_table(*tables.budget_table(results))
    else:
        _show_scenarios(results)
    if (table := structure.table(results)).rows:
        say(structure.TITLE, "bold")
        show([table, structure.NOTE + "\n"])
    if results.suite:
        say(standings.title(results.suite), "bold")
        show(standings.division_tables(results.suite, results.standings))
        for words in (standings.notes, standings.conclusions):
            say("\n".join([*words(results.suite, results.standings), ""]))


def _show_scenarios(results: Results) -> None:
    from collab_env.train.report.problems import section_for  # matplotlib is slow to import

    legends = []
    for section in map(section_for, results.scenarios):
        say(f"{section.scenario.name}: {describe_problem(section.scenario.problem)}", "bold")
        show([tables.cost_table(section.scenario), *section.summary()])
        legends.append(section.legend)
    say("\n".join([*dict.fromkeys(legends), ""]))


def _check(results: Results) -> None:
    incomplete = [outcome for outcome in results.outcomes if outcome.status != FINISHED]
    screen = console(stderr=True)
    for outcome in incomplete[:_MOST_ERRORS]:
        screen.print(f"error: {outcome.folder}: {outcome.status}; {outcome.note}")
    if rest := incomplete[_MOST_ERRORS:]:
        screen.print(f"error: {len(rest)} more without a result, listed in summary.csv")
    if incomplete:
        raise typer.Exit(1)
