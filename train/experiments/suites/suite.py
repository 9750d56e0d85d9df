"""The classes of suites. A suite has one run for each scenario, seed and budget."""

import csv
import json
import random
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from collab_env.checks import whole_number
from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem
from collab_env.train.experiments.suites.draws import Design

_SEEDS = 10**6


class Case(NamedTuple):
    """One scenario of a suite, and the seeds of its runs. A drawn one has a size and a regime."""

    name: str
    seeds: tuple[int, ...]
    size: str = ""
    regime: str = ""


@dataclass(frozen=True)
class Suite(ABC):
    """A protocol under which learners are ranked, or a part of one.

    Attributes:
        tests: The test sets that each run is scored on. Only the family has more than one: the
            first gives a run's ``gap``, and the rest its ``other_tests``.
        successor: The suite that has replaced this one, if any.
        whole: The suite that this is a part of, or None if this is the whole.
    """

    drawn: ClassVar[bool] = False

    name: str
    version: int
    env: str
    budgets: tuple[int, ...]
    tests: tuple[str, ...] = field(default=("",), kw_only=True)
    successor: str = field(default="", kw_only=True)
    whole: "Suite | None" = field(default=None, kw_only=True, repr=False)

    @property
    def label(self) -> str:
        """Its name with its version, as in ``clearing-v2``."""
        return f"{self.name}-v{self.version}"

    @property
    def published(self) -> bool:
        """Whether these are the cases that the shipped entries were run on."""
        return True

    @abstractmethod
    def cases(self) -> list[Case]:
        """Its scenarios, in order."""

    @abstractmethod
    def problem(self, scenario: str) -> Problem:
        """The problem of the case with this name."""

    @abstractmethod
    def samples(self) -> list[list[tuple[str, int]]]:
        """Every (scenario, seed), grouped into the independent samples of a confidence interval."""

    def describe(self) -> dict[str, Any]:
        """The suite as each run records it. A part's runs are those of the whole suite."""
        return {"name": self.name, "version": self.version}

    def describe_part(self) -> dict[str, Any] | None:
        """How many systems a part has, and which budgets. None for a whole suite."""
        return {"systems": len(self.cases()), "budgets": list(self.budgets)} if self.whole else None


@dataclass(frozen=True)
class NamedSuite(Suite):
    """Built-in scenarios, each with the same seeds."""

    scenarios: tuple[str, ...]
    seeds: tuple[int, ...]

    def cases(self) -> list[Case]:
        return [Case(name, self.seeds) for name in self.scenarios]

    def problem(self, scenario: str) -> Problem:
        return make_problem(scenario, env=self.env)

    def samples(self) -> list[list[tuple[str, int]]]:
        return [[(name, seed) for name in self.scenarios] for seed in self.seeds]


@dataclass(frozen=True)
class DrawnSuite(Suite):
    """Random systems, each with one seed. Each is drawn by itself, so none depends on another.

    Attributes:
        systems: How many of the systems a part has. None means all.
    """

    drawn = True

    design: Design = field(compare=False, repr=False)
    draw: int = 0
    systems: int | None = None

    @property
    def published(self) -> bool:
        return self.draw == 0

    @property
    def path(self) -> Path:
        """The CSV file of the published systems, draw 0."""
        return Path(__file__).with_name(f"{self.label}.csv")

    def part(self, systems: object = None, budgets: Collection[int] = ()) -> "DrawnSuite":
        """The suite with only some of its systems and budgets. By default it keeps them all."""
        total = len(self.cases())
        count = total if systems is None else whole_number("systems", systems, 1, total)
        if others := sorted(set(budgets) - set(self.budgets)):
            listed = ", ".join(map(str, self.budgets))
            raise ValueError(f"steps must be among {self.label}'s budgets ({listed}), got {others}")
        kept = tuple(sorted(budgets)) or self.budgets
        if (count, kept) == (total, self.budgets):
            return self
        if self.published:
            raise ValueError(
                f"draw 0 of {self.label} is the published one, and is run whole or not at all; "
                "leave out systems and steps, or tune on a draw from 1 to 999"
            )
        return replace(self, systems=count, budgets=kept, whole=self)

    def cases(self) -> list[Case]:
        """Its systems, by size and then by regime.

        A part takes one system of each size and regime before it takes a second of any. Within
        such a round it goes along the diagonals, so that even three systems differ in both.
        """
        turns, regimes = {}, self.design.regimes
        for row, (size, (_, count)) in enumerate(self.design.sizes.items()):
            for column, regime in enumerate(regimes):
                for number in range(1, count // len(regimes) + 1):
                    name = "-".join(filter(None, (size, regime, str(number))))
                    case = Case(name, (self._stream(name)[0],), size, regime)
                    turns[case] = number, (column - row) % len(regimes), row
        taken = sorted(turns.values())[: self.systems]
        return [case for case, turn in turns.items() if turn in taken]

    def problem(self, scenario: str) -> Problem:
        if self.published:
            return make_problem(env=self.env, **_read_systems(self.path)[scenario])
        return _cached_draw(self.whole or self, scenario)

    def draw_problem(self, scenario: str) -> Problem:
        """Draw a case's system, again and again until it meets the design's conditions."""
        (case,) = (each for each in self.cases() if each.name == scenario)
        (sizes, _), (_, rng) = self.design.sizes[case.size], self._stream(scenario)
        while not self.design.accepts(problem := self.design.draw(rng, sizes, case.regime)):
            pass
        return problem

    def samples(self) -> list[list[tuple[str, int]]]:
        return [[(case.name, seed) for seed in case.seeds] for case in self.cases()]

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"draw": self.draw}

    def _stream(self, scenario: str) -> tuple[int, random.Random]:
        """A case's training seed, and the random generator that draws its system."""
        rng = random.Random(f"{self.label} {self.draw} {scenario}")
        return int(rng.random() * _SEEDS), rng


_cached_draw = lru_cache(maxsize=1024)(DrawnSuite.draw_problem)


@cache
def _read_systems(path: Path) -> dict[str, dict[str, Any]]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = {row.pop("scenario"): row for row in csv.DictReader(file)}
    return {name: {key: json.loads(row[key]) for key in row} for name, row in rows.items()}
