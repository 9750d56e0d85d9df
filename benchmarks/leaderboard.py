"""Remake the shipped leaderboards: ``python -m benchmarks.leaderboard [SUITE ...]``.

The entries are in ``experiments/leaderboard-SUITE.toml``. Run it again to go on after a stop.
A suite that has been replaced keeps the entries that it was released with.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from collab_env.files.atomic import write_atomically
from collab_env.train.comparing import CHECKPOINT_SECONDS, carried_out
from collab_env.train.experiments.definition import read_experiment
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.records import problem_of
from collab_env.train.experiments.suites import SUITES, DrawnSuite, Suite, find_suite
from collab_env.train.leaderboard.references import reference_rows, reference_scores
from collab_env.train.leaderboard.rows import GapRow, shipped_path, shipped_rows
from collab_env.train.leaderboard.scores import gap_table
from collab_env.train.learners import catalogue
from collab_env.train.report.formats import to_csv
from collab_env.train.report.results import FINISHED, load_results

EXPERIMENTS = Path(__file__).parent / "experiments"
CURRENT = {name: suite for name, suite in SUITES.items() if not suite.successor}


def entries_file(suite: Suite) -> Path:
    """The experiment that trains the suite's entries."""
    return EXPERIMENTS / f"leaderboard-{suite.label}.toml"


def planned_runs(suite: Suite, entries: Sequence[str] = ()) -> list[Run]:
    """The runs of the named entries, or of all that the suite's file lists."""
    return read_experiment(entries_file(suite), {"learners": list(entries)} if entries else {})


def found_runs(
    suite: Suite, runs: Sequence[Run], folders: Iterable[Path]
) -> dict[Run, list[GapRow]]:
    """Those of the runs that are finished in some folder, under any learner's name, with rows.

    The folders need not have been made for the suite. Of two with the same run, the later counts.
    """
    planned, found = {_identity(run.describe()): run for run in runs}, {}
    for folder in folders:
        stale = set()
        for outcome in (each for each in load_results(folder).outcomes if each.status == FINISHED):
            if run := planned.get(_identity(outcome.record)):
                found[run] = [row._replace(learner=run.learner) for row in outcome.rows(suite)]
            elif outcome.record["env"] == suite.env:
                stale.add(outcome.record["learner"])
        for name in sorted(stale & {run.learner for run in runs}):
            print(f"{folder}: skipped runs of {name} that are not as planned", file=sys.stderr)
    return found


def _identity(record: dict[str, Any]) -> tuple[Any, ...]:
    """All that decides a run's result. An older record gets the settings that it lacks."""
    problem, settings = problem_of(record), record["settings"]
    if not record["source"]:
        with suppress(ValueError):
            settings = catalogue.complete(record["algorithm"], record["preset"], settings, problem)
    learner = record["source"] or record["algorithm"], record["preset"]
    return (
        record["scenario"],
        record["seed"],
        problem,
        learner,
        json.dumps(sorted(settings.items())),
    )


def collect(suite: Suite, folders: Sequence[Path], entries: Sequence[str] = ()) -> list[str]:
    """Write the suite's leaderboard from the runs in some folders, and say what is wanting.

    An entry is replaced whole or not at all, so that two sets of hyperparameters never share a
    score. With no folders, the reference policies are scored again.
    """
    runs = planned_runs(suite, entries)
    earlier = shipped_rows(suite) if shipped_path(suite).exists() else []
    found, wanting = found_runs(suite, runs, folders), []
    rows = [row for row in earlier if entries and row.budget and row.learner not in entries]
    for learner in dict.fromkeys(run.learner for run in runs):
        own = [run for run in runs if run.learner == learner]
        fresh = [row for run in own for row in found.get(run, [])]
        kept = [row for row in earlier if row.learner == learner]
        whole = gap_table(fresh, suite, suite.budgets) is not None
        rows += fresh if whole else kept
        if not whole and (fresh or entries or not kept):
            count = f"{sum(run in found for run in own)} of {len(own)} runs"
            fate = "its earlier gaps stay" if kept else "it is left out"
            wanting.append(f"{suite.label}: {learner} has {count}, so {fate}")
    references = [row for row in earlier if row.budget is None]
    rows += references if references and folders else _references(suite)
    write_atomically(shipped_path(suite), to_csv([row.stored() for row in rows]))
    return wanting


def _references(suite: Suite) -> list[GapRow]:
    rows = []
    for case in suite.cases():
        problem = suite.problem(case.name)
        for test, each in {suite.tests[0]: problem, **problem.other_tests()}.items():
            rows += reference_rows(suite, case, test, each, reference_scores(each))
    return rows


def train(suite: Suite, options: argparse.Namespace) -> list[Path]:
    """Train the runs that no reused folder has, and return the folders to collect."""
    runs, folder = planned_runs(suite, options.entries), options.out / suite.label
    done = found_runs(suite, runs, options.reuse)
    if done:  # without ``asked``, a folder that goes on takes just these runs
        runs = [replace(run, asked=None) for run in runs if run not in done]
    if runs:
        with carried_out(runs, folder, options.jobs, None, CHECKPOINT_SECONDS):
            return [*options.reuse, folder]
    return options.reuse


def write_systems(suite: DrawnSuite) -> None:
    """Draw the published systems of a new suite. Arguments at their defaults are left out."""
    rows = []
    for case in suite.cases():
        arguments = suite.draw_problem(case.name).arguments().items()
        rows.append(
            {"scenario": case.name} | {k: v for k, v in arguments if type(v) in (int, float)}
        )
    write_atomically(suite.path, to_csv(rows))


def main() -> int:
    """Train and collect. The status is 1 if an entry is incomplete."""
    parser = argparse.ArgumentParser(description=__doc__)
    folders: dict[str, Any] = {"nargs": "*", "type": Path, "metavar": "FOLDER"}
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(CURRENT)}")
    parser.add_argument("--entries", nargs="+", default=[], metavar="NAME", help="default: all")
    parser.add_argument("--out", type=Path, default=Path("results-leaderboard"))
    parser.add_argument("--jobs", type=int, help="local processes; default: one a core")
    parser.add_argument("--reuse", **folders, default=[], help="take what runs these have")
    parser.add_argument("--collect", **folders, help="train nothing, and read these")
    options, wanting = parser.parse_args(), []
    try:
        for suite in map(find_suite, options.suites or CURRENT):
            if suite.successor:
                parser.error(f"{suite.label} keeps its entries; {suite.successor} has replaced it")
            if isinstance(suite, DrawnSuite) and not suite.path.exists():
                write_systems(suite)
            chosen = train(suite, options) if options.collect is None else options.collect
            wanting += collect(suite, chosen, options.entries)
            print("Wrote", shipped_path(suite))
    except ValueError as error:
        parser.error(str(error))
    for line in wanting:
        print(line, file=sys.stderr)
    return int(bool(wanting))


if __name__ == "__main__":
    sys.exit(main())
