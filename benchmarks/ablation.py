"""Take the general learners' ingredients out, one at a time: ``python -m benchmarks.ablation``.

It trains on a part of a draw that played no part in tuning, and writes every run's gap for the
manual. Run it again to go on after a stop.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from collab_env.files.atomic import write_atomically
from collab_env.train.comparing import CHECKPOINT_SECONDS, carried_out
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.suites import find_suite
from collab_env.train.report.formats import to_csv
from collab_env.train.report.results import load_results

DRAW = 1000
GAPS = Path(__file__).parents[1] / "docs" / "results" / "general-ingredients.csv"


class Part(NamedTuple):
    """One budget of a suite, on every ``stride``-th of its systems."""

    suite: str
    budget: int
    stride: int


PARTS = (Part("clearing-v2", 10**4, 2), Part("arrivals-v2", 10**5, 3), Part("triage-v1", 10**5, 3))


def learners(env: str) -> dict[str, dict[str, Any]]:
    """Each learner whole, and then with one change."""
    changes: dict[str, dict[str, Any]] = {
        "": {},
        ", other discount": {"gamma": 0.9 if env == "arrivals" else 1},
        ", no centring": {"centre": False},
        ", no logarithms": {"inputs": "linear"},
        ", raw inputs": {"inputs": "raw"},
    }
    variants = {
        name + label: {"algorithm": name, **settings}
        for name in ("ppo-general", "dqn-general")
        for label, settings in changes.items()
    }
    return variants | {"dqn-general, Huber loss": {"algorithm": "dqn-general", "loss": "huber"}}


def planned_runs(part: Part) -> list[Run]:
    """Every variant's run on each of the part's systems, with the seed that the suite gives it."""
    suite, runs = find_suite(part.suite, DRAW), []
    for case in suite.cases()[:: part.stride]:
        experiment = {
            "scenario": {case.name: {"env": suite.env, **suite.problem(case.name).arguments()}},
            "learner": learners(suite.env),
            "seeds": list(case.seeds),
            "steps": part.budget,
        }
        runs += [replace(run, asked=None) for run in define_experiment(experiment, {})]
    return runs


def main() -> None:
    """Train what is missing, and write the gaps."""
    rows = []
    for part in PARTS:
        folder = Path("results-ablation", part.suite)
        with carried_out(planned_runs(part), folder, None, None, CHECKPOINT_SECONDS):
            for run in load_results(folder).outcomes:
                names = {key: run.record[key] for key in ("learner", "scenario", "seed", "gap")}
                rows.append({"suite": part.suite, "budget": part.budget, **names})
    write_atomically(GAPS, to_csv(rows))


if __name__ == "__main__":
    main()
