"""Every run's figures, as they are shipped: one CSV file for each version of a suite."""

import csv
from pathlib import Path
from typing import NamedTuple

from collab_env.train.experiments.suites import Suite

SHIPPED = Path(__file__).parent


class Row(NamedTuple):
    """One gap. A reference policy is not trained, so it has no budget, seed or steps."""

    learner: str
    scenario: str
    test: str
    budget: int | None
    seed: int | None
    steps: int | None
    gap: float


def shipped_path(suite: Suite) -> Path:
    """Where the suite's leaderboard is kept."""
    return SHIPPED / f"{suite.name}-v{suite.version}.csv"


def shipped_rows(suite: Suite) -> list[Row]:
    """The figures of the entries, and of the reference policies."""
    with shipped_path(suite).open(encoding="utf-8", newline="") as file:
        return [_parse(line) for line in csv.DictReader(file)]


def _parse(line: dict[str, str]) -> Row:
    budget, seed, steps = (int(line[n]) if line[n] else None for n in ("budget", "seed", "steps"))
    names = line["learner"], line["scenario"], line["test"]
    return Row(*names, budget, seed, steps, float(line["gap"]))
