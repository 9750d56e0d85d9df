"""The kinds of problem, by name."""

from typing import Any

from collab_env.checks import one_of
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.clearing import ClearingProblem
from collab_env.model.family import FamilyProblem
from collab_env.model.problem import Problem

_KINDS: tuple[type[Problem], ...] = (ClearingProblem, ArrivalsProblem, FamilyProblem)
PROBLEMS = {kind.name: kind for kind in _KINDS}
ARGUMENTS = tuple(dict.fromkeys(name for kind in _KINDS for name in kind.ARGUMENTS))


def problem_class(env: str) -> type[Problem]:
    """The kind with this name or environment id, in any letter case."""
    word = str(env).strip().lower().removeprefix("collab_env:")
    by_id = {kind.env_id.lower(): kind for kind in _KINDS}
    return by_id.get(word) or PROBLEMS[one_of("env", word, PROBLEMS)]


def make_problem(scenario: str = "default", env: str | None = None, **arguments: Any) -> Problem:
    """A named scenario, with each argument that is given and not None replaced.

    Without ``env``, the problem is clearing, unless ``arrival_rate`` or ``room`` is given.
    """
    given = {n: value for n, value in arguments.items() if value is not None or n not in ARGUMENTS}
    if env is None:
        env = "arrivals" if given.keys() & {"arrival_rate", "room"} else "clearing"
    return problem_class(env).make(scenario, **given)
