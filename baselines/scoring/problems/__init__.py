"""One scorer for each problem. Start at ``base``; a new problem adds a module and a line here."""

from functools import lru_cache
from typing import Any

from collab_env.baselines.scoring.problems.arrivals import ArrivalsScorer
from collab_env.baselines.scoring.problems.base import Scorer
from collab_env.baselines.scoring.problems.clearing import ClearingScorer
from collab_env.baselines.scoring.problems.family import FamilyScorer
from collab_env.baselines.scoring.problems.triage import TriageScorer
from collab_env.model.problem import Problem

_SCORERS: dict[str, type[Scorer[Any]]] = {
    "clearing": ClearingScorer,
    "arrivals": ArrivalsScorer,
    "family": FamilyScorer,
    "triage": TriageScorer,
}


@lru_cache(maxsize=8)
def scorer_for(problem: Problem) -> Scorer[Any]:
    """The scorer of a problem. It is cached, so that repeated scores reuse its optimum."""
    return _SCORERS[problem.name](problem)
