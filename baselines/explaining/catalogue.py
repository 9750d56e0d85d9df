"""The advice for each problem. A new problem adds a module and a line here."""

from collections.abc import Callable, Mapping
from typing import Any

from collab_env.baselines.explaining.advice import Advice, Request
from collab_env.baselines.explaining.clearing_advice import ClearingAdvice
from collab_env.baselines.explaining.triage_advice import TriageAdvice
from collab_env.baselines.explaining.unlimited_advice import advise_on_arrivals
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.catalogue import make_problem
from collab_env.model.desk import ABANDONMENT, as_desk
from collab_env.model.problem import Problem

_ADVICE: dict[str, Callable[[Any, Request], Advice[Any]]] = {
    "clearing": ClearingAdvice,
    "arrivals": advise_on_arrivals,
    "triage": TriageAdvice,
}


def pose(arguments: Mapping[str, Any], request: Request) -> Problem:
    """The problem that a planner's arguments describe. With arrivals, it is a ``Desk``."""
    scenario, desks = request.scenario or "default", ("c2", *ABANDONMENT)
    problem = make_problem(scenario, **{n: v for n, v in arguments.items() if n not in desks})
    if isinstance(problem, ArrivalsProblem):
        desk = as_desk(problem.system, problem.arrival_rate, problem.room, problem.clock)
        return desk.changed(**{n: v for n, v in arguments.items() if n in desks})
    if arguments.get("c2") == 0:
        raise ValueError("--c2 0, the desk with no specialist, needs --arrival-rate")
    return make_problem(scenario, **arguments)


def advise(problem: Problem, request: Request) -> Advice[Any]:
    """The advice for a problem that is about one system."""
    return _ADVICE[problem.name](problem, request)
