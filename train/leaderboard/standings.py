"""Learners in the order of their scores, with the reference policies between them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard import knowledge
from collab_env.train.leaderboard.blind import BLIND
from collab_env.train.leaderboard.rows import GapRow
from collab_env.train.leaderboard.scores import (
    ROUNDING,
    Score,
    gap_table,
    geometric_score,
    paired_difference,
    paired_ratio,
)

YOURS, ENTRY, REFERENCE = "yours", "entry", "reference"


class Neighbour(NamedTuple):
    """A paired comparison of a learner with another line of the leaderboard, which is named here.

    ``difference`` is the learner's score less that line's, and ``ratio`` is ``paired_ratio``'s.
    """

    learner: str
    kind: str
    difference: float
    interval: tuple[float, float] | None
    ratio: float
    ratio_interval: tuple[float, float] | None


@dataclass(eq=False)
class Standing:
    """One line of a leaderboard.

    Attributes:
        kind: ``YOURS`` for a learner of the results at hand, ``ENTRY`` for a shipped one, and
            ``REFERENCE`` for a policy that does not learn.
        division: ``knowledge.GENERAL`` or ``knowledge.INFORMED``.
        gaps: All its gaps, as ``gap_table`` gives them.
        budgets: The score at each budget; empty for a reference.
        place: One more than the number of learners with a better score. References take none.
        division_place: The same, among the learners of its division.
        neighbours: For a learner of the results at hand, the lines beside it, of either division.
        best_entry: For such a learner, how it compares with its division's best shipped entry.
    """

    learner: str
    kind: str
    division: str
    rows: list[GapRow]
    gaps: np.ndarray | None
    overall: Score | None
    budgets: dict[int, Score | None]
    place: int | None = None
    division_place: int | None = None
    neighbours: list[Neighbour] = field(default_factory=list)
    best_entry: Neighbour | None = None

    @property
    def knows(self) -> str:
        """What a shipped line is given, in a few words."""
        return "" if self.kind == YOURS else knowledge.knows(self.learner, self.kind == ENTRY)

    @property
    def worst(self) -> GapRow | None:
        """Its worst run at the largest budget, if it has a score."""
        return max(self.rows, key=lambda row: (row.budget or 0, row.gap)) if self.overall else None

    @property
    def comparisons(self) -> list[Neighbour]:
        """What a reader is told of: its division's best entry, then its neighbours.

        An entry of the other division is left out, as that would be no fair comparison.
        """
        fair = (
            each
            for each in self.neighbours
            if each.kind != ENTRY or knowledge.division(each.learner, True) == self.division
        )
        return list(dict.fromkeys(filter(None, (self.best_entry, *fair))))

    @property
    def never_updated(self) -> list[int]:
        """The budgets at which some run ended before the learner's first update."""
        return sorted({row.budget for row in self.rows if row.budget and row.never_updated})

    def scores(self) -> dict[str, Any]:
        """The metrics as plain data."""
        return {
            "overall": _plain(self.overall),
            "budgets": {str(budget): _plain(score) for budget, score in self.budgets.items()},
            "place": self.place,
            "worst_gap": self.worst and self.worst.gap,
            "knows": self.knows,
            "never_updated": self.never_updated,
            "neighbours": [_plain(each) for each in self.neighbours],
            "division": self.division,
            "division_place": self.division_place,
            "best_entry": _plain(self.best_entry),
        }

    def describe(self) -> dict[str, Any]:
        """The whole line as plain data."""
        return {"learner": self.learner, "kind": self.kind, **self.scores()}


def standings(
    suite: Suite,
    others: Iterable[GapRow],
    yours: Mapping[str, tuple[str, list[GapRow]]] | None = None,
) -> list[Standing]:
    """The entries and references of ``others``, best first, with your learners in their places.

    ``yours`` has each learner's division and gaps.
    """
    by_name: dict[str, list[GapRow]] = {}
    for row in others:
        by_name.setdefault(row.learner, []).append(row)
    lines = [_line(name, YOURS, *each, suite) for name, each in (yours or {}).items()]
    for name, rows in by_name.items():
        kind = ENTRY if rows[0].budget else REFERENCE
        lines.append(_line(name, kind, knowledge.division(name, kind == ENTRY), rows, suite))
    lines.sort(key=_score)
    scored = [line for line in lines if line.overall]
    placed = [line for line in scored if line.kind != REFERENCE]
    for line in placed:
        peers = [each for each in placed if each.division == line.division]
        line.place, line.division_place = _place(line, placed), _place(line, peers)
        if line.kind == YOURS:
            line.neighbours = [_compare(line, each, suite) for each in _beside(line, scored)]
            best = next((each for each in peers if each.kind == ENTRY), None)
            line.best_entry = _compare(line, best, suite) if best else None
    return lines


def _place(line: Standing, among: list[Standing]) -> int:
    return 1 + sum(_score(each) < _score(line) * (1 - ROUNDING) for each in among)


def _line(name: str, kind: str, division: str, rows: list[GapRow], suite: Suite) -> Standing:
    def score(budgets: Sequence[int]) -> Score | None:
        gaps = gap_table(rows, suite, budgets)
        return None if gaps is None else geometric_score(gaps, suite)

    names = {case.name for case in suite.cases()}  # a folder may hold more than a part asks for
    rows = [row for row in rows if row.scenario in names and row.budget in (None, *suite.budgets)]
    overall, gaps = score(suite.budgets), gap_table(rows, suite, suite.budgets)
    if kind != REFERENCE:
        by_budget = {budget: score([budget]) for budget in suite.budgets}
        return Standing(name, kind, division, rows, gaps, overall, by_budget)
    if overall and not suite.drawn:  # a rule is the same for every seed
        overall = overall._replace(interval=None)
    return Standing(name, kind, division, rows, gaps, overall, {})


def _beside(line: Standing, lines: list[Standing]) -> list[Standing]:
    """The learners that tie with it, the next above and below those, and the ``blind`` rule."""
    learners = [each for each in lines if each.kind != REFERENCE]
    ties = [each for each in learners if math.isclose(_score(each), _score(line), rel_tol=ROUNDING)]
    near = learners[max(learners.index(ties[0]) - 1, 0) : learners.index(ties[-1]) + 2]
    blind = [each for each in lines if (each.kind, each.learner) == (REFERENCE, BLIND)]
    return [each for each in lines if each in near + blind and each is not line]


def _compare(line: Standing, other: Standing, suite: Suite) -> Neighbour:
    assert line.gaps is not None and other.gaps is not None
    pair = line.gaps, other.gaps, suite
    return Neighbour(other.learner, other.kind, *paired_difference(*pair), *paired_ratio(*pair))


def _score(line: Standing) -> float:
    return line.overall.score if line.overall else math.inf


def _plain(value: Score | Neighbour | None) -> dict[str, Any] | None:
    if value is None:
        return None
    return {key: list(v) if isinstance(v, tuple) else v for key, v in value._asdict().items()}
