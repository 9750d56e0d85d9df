"""Every run's gap, as they are shipped: one CSV file for each version of a suite."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

from collab_env.train.experiments.suites import Suite

SHIPPED = Path(__file__).parent


class GapRow(NamedTuple):
    """One gap. A reference policy is not trained, so it has no budget, seed or steps."""

    learner: str
    scenario: str
    test: str
    budget: int | None
    seed: int | None
    steps: int | None
    gap: float
    never_updated: bool = False

    def stored(self) -> dict[str, Any]:
        """The row as it is shipped, with six digits of its gap."""
        plain = {
            "gap": float(f"{self.gap:.6g}"),
            "never_updated": 1 if self.never_updated else None,
        }
        return self._asdict() | plain


def shipped_path(suite: Suite) -> Path:
    """Where the suite's leaderboard is kept."""
    return SHIPPED / f"{suite.label}.csv"


def shipped_rows(suite: Suite) -> list[GapRow]:
    """The gaps of the entries, and of the reference policies."""
    with shipped_path(suite).open(encoding="utf-8", newline="") as file:
        return [_parse(line) for line in csv.DictReader(file)]


def _parse(line: dict[str, str]) -> GapRow:
    budget, seed, steps = (int(line[n]) if line[n] else None for n in ("budget", "seed", "steps"))
    names = line["learner"], line["scenario"], line["test"]
    return GapRow(*names, budget, seed, steps, float(line["gap"]), bool(line.get("never_updated")))
