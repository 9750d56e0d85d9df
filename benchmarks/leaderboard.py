"""Remake the shipped leaderboards: ``python -m benchmarks.leaderboard [SUITE ...]``.

The entries are in ``experiments/leaderboard-SUITE.toml``. Run it again to go on after a stop.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.definition import read_experiment
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.suites import SUITES, Suite
from collab_env.train.leaderboard.references import reference_rows
from collab_env.train.leaderboard.rows import Row, shipped_path, shipped_rows
from collab_env.train.leaderboard.scores import learner_score
from collab_env.train.report.formats import to_csv
from collab_env.train.report.results import FINISHED, load_results

EXPERIMENTS = Path(__file__).parent / "experiments"

Key = tuple[str, str, int | None, int | None]  # learner, scenario, budget, seed


def entries_file(suite: Suite) -> Path:
    """The experiment that trains the suite's entries."""
    return EXPERIMENTS / f"leaderboard-{suite.name}.toml"


def collect(suite: Suite, folders: Sequence[Path]) -> list[str]:
    """Write the suite's leaderboard from the runs in some folders, and say what is wanting.

    Of two folders with the same run, the later counts. An entry is replaced whole or not at all,
    so that two recipes never share a score.
    """
    runs = read_experiment(entries_file(suite), {})
    planned: dict[Key, Run] = {(r.learner, r.scenario, r.steps, r.seed): r for r in runs}
    found = {key: rows for folder in folders for key, rows in _matching(suite, planned, folder)}
    earlier = shipped_rows(suite) if shipped_path(suite).exists() else []
    rows, wanting = [], []
    for learner in dict.fromkeys(run.learner for run in runs):
        keys = [key for key in planned if key[0] == learner]
        fresh = [row for key in keys for row in found.get(key, [])]
        kept = [row for row in earlier if row.learner == learner]
        if learner_score(fresh, suite, suite.budgets):
            rows += fresh
            continue
        rows += kept
        if fresh or not kept:
            count = f"{sum(key in found for key in keys)} of {len(keys)} runs"
            fate = "its earlier figures stay" if kept else "it is left out"
            wanting.append(f"{suite.name}: {learner} has {count}, so {fate}")
    rows += reference_rows(suite)
    rounded = [row._asdict() | {"gap": float(f"{row.gap:.6g}")} for row in rows]
    write_atomically(shipped_path(suite), to_csv(rounded))
    return wanting


def _matching(
    suite: Suite, planned: dict[Key, Run], folder: Path
) -> Iterator[tuple[Key, list[Row]]]:
    """The rows of each finished run that is one of the planned, in every setting."""
    stale = set()
    for outcome in load_results(folder).outcomes:
        record = outcome.record
        key = record["learner"], record["scenario"], outcome.budget, record["seed"]
        if outcome.status != FINISHED or key not in planned or record["env"] != suite.env:
            continue
        wanted = planned[key].describe()
        if all(record[n] == wanted[n] for n in ("environment", "algorithm", "preset", "settings")):
            yield key, outcome.rows(suite)
        else:
            stale.add(record["learner"])
    for learner in sorted(stale):
        print(f"{folder}: skipped runs of {learner} made with other settings", file=sys.stderr)


def main() -> int:
    """Train and collect. The status is 1 if an entry is incomplete."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help="default: all")
    parser.add_argument("--out", type=Path, default=Path("results-leaderboard"))
    parser.add_argument("--jobs", help="local processes; default: one a core")
    parser.add_argument(
        "--collect", nargs="*", type=Path, metavar="FOLDER", help="train nothing, and read these"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.suites if name not in SUITES]:
        parser.error(f"no suite is called {unknown[0]!r}; choose from {', '.join(SUITES)}")
    wanting = []
    for suite in (SUITES[name] for name in options.suites or SUITES):
        folders = options.collect
        if folders is None:
            if not shipped_path(suite).exists():
                collect(suite, [])  # a new suite's report needs the reference policies
            folders = [options.out / suite.name]
            command = ["compare", str(entries_file(suite)), "--out", str(folders[0])]
            command += ["--jobs", options.jobs] if options.jobs else []
            status = subprocess.call([sys.executable, "-m", "collab_env", *command])
            if status not in (0, 1):  # with 1, only some runs have failed
                return status
        wanting += collect(suite, folders)
        print("Wrote", shipped_path(suite))
    for line in wanting:
        print(line, file=sys.stderr)
    return int(bool(wanting))


if __name__ == "__main__":
    sys.exit(main())
