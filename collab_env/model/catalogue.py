"""The kinds of problem, by name."""

from collections.abc import Collection
from typing import Any

from collab_env.checks import one_of
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.clearing import ClearingProblem
from collab_env.model.family import FamilyProblem
from collab_env.model.problem import Problem
from collab_env.model.triage import TriageProblem

_KINDS: tuple[type[Problem], ...] = (ClearingProblem, ArrivalsProblem, FamilyProblem, TriageProblem)
PROBLEMS = {kind.name: kind for kind in _KINDS}
ARGUMENTS = tuple(dict.fromkeys(name for kind in _KINDS for name in kind.ARGUMENTS))


def problem_class(env: str) -> type[Problem]:
    """The kind with this name or environment id, in any letter case."""
    word = str(env).strip().lower().removeprefix("collab_env:")
    by_id = {kind.env_id.lower(): kind for kind in _KINDS}
    return by_id.get(word) or PROBLEMS[one_of("env", word, PROBLEMS)]


def implied_env(arguments: Collection[str], scenario: str = "default") -> str:
    """The problem that is meant when none is named, given the names of the other arguments.

    That is clearing, unless an argument such as ``room`` or ``mu0``, or the scenario, is another's.
    """
    by_argument = [kind for kind in _KINDS if set(kind.IMPLIED_BY) & set(arguments)]
    by_scenario = [kind for kind in _KINDS if scenario in kind.SCENARIOS]
    return (by_argument or by_scenario or _KINDS)[0].name


def make_problem(scenario: str = "default", env: str | None = None, **arguments: Any) -> Problem:
    """A named scenario, with each argument that is given and not None replaced."""
    given = {n: value for n, value in arguments.items() if value is not None or n not in ARGUMENTS}
    kind = problem_class(implied_env(given, scenario) if env is None else env)
    return kind.make(scenario, **given)
