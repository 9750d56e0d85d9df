"""Learners in the order of their scores, with the reference policies between them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.rows import Row, shipped_rows
from collab_env.train.leaderboard.scores import Score, geometric_score, learner_score

YOURS, ENTRY, REFERENCE = "yours", "entry", "reference"


@dataclass(frozen=True)
class Standing:
    """One line of a leaderboard.

    Attributes:
        kind: ``YOURS`` for a learner of the results at hand, ``ENTRY`` for a shipped one, and
            ``REFERENCE`` for a policy that is given the system and does not learn.
        budgets: The score at each budget; empty for a reference.
        place: One more than the number of learners with a better score. References take none.
    """

    learner: str
    kind: str
    overall: Score | None
    budgets: dict[int, Score | None]
    place: int | None = None

    def scores(self) -> dict[str, Any]:
        """The figures as plain data."""
        budgets = {str(budget): _plain(score) for budget, score in self.budgets.items()}
        return {"overall": _plain(self.overall), "budgets": budgets, "place": self.place}

    def describe(self) -> dict[str, Any]:
        """The whole line as plain data."""
        return {"learner": self.learner, "kind": self.kind, **self.scores()}


def standings(suite: Suite, yours: dict[str, list[Row]] | None = None) -> list[Standing]:
    """The shipped leaderboard, best first, with the given learners in their places."""
    shipped: dict[str, list[Row]] = {}
    for row in shipped_rows(suite):
        shipped.setdefault(row.learner, []).append(row)
    lines = [_learner(name, YOURS, rows, suite) for name, rows in (yours or {}).items()]
    for name, rows in shipped.items():
        trained = rows[0].budget is not None
        lines.append(_learner(name, ENTRY, rows, suite) if trained else _reference(name, rows))
    lines.sort(key=_score)
    placed = [line for line in lines if line.overall and line.kind != REFERENCE]
    return [
        replace(line, place=1 + sum(_score(other) < _score(line) for other in placed))
        if line in placed
        else line
        for line in lines
    ]


def _learner(name: str, kind: str, rows: list[Row], suite: Suite) -> Standing:
    budgets = {budget: learner_score(rows, suite, [budget]) for budget in suite.budgets}
    return Standing(name, kind, learner_score(rows, suite, suite.budgets), budgets)


def _reference(name: str, rows: Iterable[Row]) -> Standing:
    return Standing(name, REFERENCE, geometric_score(np.array([[row.gap for row in rows]])), {})


def _score(line: Standing) -> float:
    return line.overall.score if line.overall else math.inf


def _plain(score: Score | None) -> dict[str, Any] | None:
    if score is None:
        return None
    return {"score": score.score, "interval": list(score.interval) if score.interval else None}
