"""The advice for each problem. A new problem adds a module and a line here."""

from collections.abc import Callable
from typing import Any

from collab_env.baselines.explaining.advice import Advice, Request
from collab_env.baselines.explaining.clearing_advice import ClearingAdvice
from collab_env.baselines.explaining.triage_advice import TriageAdvice
from collab_env.baselines.explaining.unlimited_advice import advise_on_arrivals
from collab_env.model.problem import Problem

_ADVICE: dict[str, Callable[[Any, Request], Advice[Any]]] = {
    "clearing": ClearingAdvice,
    "arrivals": advise_on_arrivals,
    "triage": TriageAdvice,
}


def advise(problem: Problem, request: Request) -> Advice[Any]:
    """The advice for a problem that is about one system."""
    return _ADVICE[problem.name](problem, request)
