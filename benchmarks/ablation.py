"""Take the general learners' ingredients out, one at a time: ``python -m benchmarks.ablation``.

It trains on parts of a draw that played no part in tuning, and writes every run's gap for the
manual. Run it again to go on after a stop.
"""

from pathlib import Path
from typing import Any, NamedTuple

from collab_env.files.atomic import write_atomically
from collab_env.train import compare
from collab_env.train.report.formats import to_csv

DRAW = 1000
GAPS = Path(__file__).parents[1] / "docs" / "results" / "general-ingredients.csv"


class Part(NamedTuple):
    """Some of a suite's systems, at one of its budgets."""

    suite: str
    systems: int
    budget: int


PARTS = (Part("clearing-v2", 18, 10**4), Part("arrivals-v2", 9, 10**5), Part("triage-v1", 4, 10**5))


def learners(suite: str) -> dict[str, dict[str, Any]]:
    """Each learner whole, and then with one change."""
    changes: dict[str, dict[str, Any]] = {
        "": {},
        ", other discount": {"gamma": 0.9 if suite == "arrivals-v2" else 1},
        ", no stagger": {"stagger": False},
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


def main() -> None:
    """Train what is missing, and write the gaps."""
    rows = []
    for part in PARTS:
        results = compare(
            learners(part.suite),
            suite=part.suite,
            draw=DRAW,
            systems=part.systems,
            steps=part.budget,
            out=Path("results-ablation", part.suite),
            report=False,
        )
        for run in results["runs"]:
            kept = {key: run[key] for key in ("budget", "learner", "scenario", "seed", "gap")}
            rows.append({"suite": part.suite, **kept})
    write_atomically(GAPS, to_csv(rows))


if __name__ == "__main__":
    main()
