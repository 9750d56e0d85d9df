"""Our numbers set beside the published ones."""

import csv
from dataclasses import dataclass
from importlib import resources
from typing import Any

from collab_env.baselines.exact.thresholds import thresholds
from collab_env.baselines.paper.tables import KEYS, STATISTICS, compute_tables
from collab_env.model.problem import SYSTEM_ARGUMENTS
from collab_env.model.system import System


@dataclass(frozen=True)
class Cell:
    """One number of a table."""

    row: dict[str, Any]
    statistic: str
    published: float

    @property
    def computed(self) -> float:
        """Our value, unrounded."""
        return self.row[self.statistic]

    @property
    def matches(self) -> bool:
        """Whether the two agree to the printed digit."""
        return f"{self.computed:.2f}" == f"{self.published:.2f}"


@dataclass(frozen=True)
class WorkedExample:
    """A system for which the paper gives the optimal and the π′ threshold at one ``l``."""

    source: str
    system: System
    ell: int
    computed: tuple[float, float]
    published: tuple[int, int]

    @property
    def matches(self) -> bool:
        """Whether both thresholds agree."""
        return self.computed == self.published


def compare_tables(ties: str = "collaborate") -> list[Cell]:
    """Every published cell of Tables 5.2–5.7."""
    ours = {tuple(str(row[key]) for key in KEYS): row for row in compute_tables(ties)}
    return [
        Cell(ours[tuple(row[key] for key in KEYS)], statistic, float(row[statistic]))
        for row in _published("published_tables.csv")
        for statistic in STATISTICS
    ]


def compare_examples(ties: str = "collaborate") -> list[WorkedExample]:
    """Every worked threshold."""
    examples = []
    for row in _published("published_thresholds.csv"):
        parameters: dict[str, Any] = {name: float(row[name]) for name in SYSTEM_ARGUMENTS}
        system, ell = System(**parameters), int(row["l"])
        found = thresholds(system, ties)
        computed = found.optimal[ell], found.heuristic[ell]
        published = int(row["optimal_threshold"]), int(row["heuristic_threshold"])
        examples.append(WorkedExample(row["source"], system, ell, computed, published))
    return examples


def _published(name: str) -> list[dict[str, str]]:
    text = resources.files("collab_env.baselines.paper").joinpath(name).read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))
