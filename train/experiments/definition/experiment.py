"""The top level of an experiment: its keys, and the suite that may fix most of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from collab_env.checks import one_of, word
from collab_env.model.catalogue import ARGUMENTS, problem_class
from collab_env.model.problem import Problem
from collab_env.train.experiments.definition import lenient_toml
from collab_env.train.experiments.definition.learners import SHARED, read_learners
from collab_env.train.experiments.definition.lenient_toml import number, table
from collab_env.train.experiments.definition.scenarios import read_scenarios
from collab_env.train.experiments.definition.tables import within
from collab_env.train.experiments.plan import Run, plan_runs
from collab_env.train.experiments.suites import Suite, find_suite

FILE_FORMAT = 1
_PROTOCOL = ("scenarios", "scenario", "seeds", "seed", "steps", *ARGUMENTS)
_KEYS = ("format", "env", "suite", "draw", "scenarios", "learners", "seeds", "seed", *SHARED)
_TABLES = ("scenario", "learner")


def read_experiment(path: Path, flags: Mapping[str, Any]) -> list[Run]:
    """The runs of an experiment file, with ``flags`` as for :func:`define_experiment`."""
    content = lenient_toml.load(path, (*_KEYS, *_TABLES, *ARGUMENTS))
    with within(str(path)):
        if not content:
            raise ValueError("the file holds no settings")
        return define_experiment(table("the file", content), flags, path.parent)


def define_experiment(
    content: Mapping[str, Any], flags: Mapping[str, Any], home: Path = Path()
) -> list[Run]:
    """The runs of an experiment given as the top-level table of its file, which lies in ``home``.

    ``flags`` holds top-level keys, environment arguments and ``set``, and wins over the file. A
    flag that is None was not given.
    """
    flags = {name: value for name, value in flags.items() if value is not None}
    version = number("format", content.get("format", FILE_FORMAT))
    if version != FILE_FORMAT:
        raise ValueError(f"format is {version!r}, but this collab-env reads format {FILE_FORMAT}")
    for key in content:
        one_of("key", key, (*_KEYS, *_TABLES))
    top, suite = {**content, **flags}, None
    if "suite" in top:
        suite = find_suite(word(top["suite"]), number("draw", top.get("draw")))
        scenarios, flags = _suite_scenarios(suite, top), {**flags, "steps": suite.budgets}
    elif "draw" in top:
        raise ValueError("draw chooses the systems of a suite; give a suite too, or leave it out")
    else:
        scenarios = read_scenarios(content, flags, home)
    if not scenarios:
        raise ValueError("scenarios must list one or more names")
    problem, _ = next(iter(scenarios.values()))
    return plan_runs(scenarios, read_learners(content, flags, problem, home), suite)


def _suite_scenarios(
    suite: Suite, top: Mapping[str, Any]
) -> dict[str, tuple[Problem, Sequence[int]]]:
    """A suite's problems and seeds. Any key that would change the suite is refused."""
    tables = top["learner"].values() if isinstance(top.get("learner"), dict) else ()
    settings = [
        key for keys in (top.get("set", {}), *tables) if isinstance(keys, dict) for key in keys
    ]
    given = [key for key in _PROTOCOL if key in top] + [k for k in settings if word(k) == "steps"]
    if problem_class(top.get("env", suite.env)).name != suite.env:
        given.append("env")
    if given:
        raise ValueError(
            f"the {suite.name} suite fixes its own scenarios, budgets and seeds; "
            f"leave out {', '.join(dict.fromkeys(given))}, or leave out the suite"
        )
    return {case.name: (suite.problem(case.name), case.seeds) for case in suite.cases()}
