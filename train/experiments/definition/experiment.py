"""Read an experiment's top-level keys, then its scenarios or its suite, then its learners."""

from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from collab_env.checks import one_of, word
from collab_env.model.catalogue import ARGUMENTS, problem_class
from collab_env.model.problem import Problem
from collab_env.train.experiments.definition import lenient_toml
from collab_env.train.experiments.definition.learners import SHARED, read_budgets, read_learners
from collab_env.train.experiments.definition.lenient_toml import number, table
from collab_env.train.experiments.definition.scenarios import read_scenarios
from collab_env.train.experiments.definition.tables import within
from collab_env.train.experiments.plan import Run, plan_runs
from collab_env.train.experiments.suites import DrawnSuite, Suite, find_suite

FILE_FORMAT = 1
_FIXED_BY_SUITE = ("scenarios", "scenario", "seeds", "seed", "steps", *ARGUMENTS)
_PART = ("systems", "steps")  # with a suite of drawn systems, these choose a part of it
_SUITE_KEYS = ("suite", "draw", "systems")
_KEYS = ("format", "env", *_SUITE_KEYS, "scenarios", "learners", "seeds", "seed", *SHARED)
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
    """Check an experiment, and list its runs.

    Args:
        content: The experiment file as parsed, or an empty dict if there is no file.
        flags: Top-level keys, environment arguments and ``set``, which win over the file. A flag
            that is None was not given.
        home: The folder that the file's paths start from.
    """
    flags = {name: value for name, value in flags.items() if value is not None}
    version = number("format", content.get("format", FILE_FORMAT))
    if version != FILE_FORMAT:
        raise ValueError(f"format is {version!r}, but this collab-env reads format {FILE_FORMAT}")
    for key in content:
        one_of("key", key, (*_KEYS, *_TABLES))
    top, suite = {**content, **flags}, None
    scenarios: dict[str, tuple[Problem, Sequence[int]]]
    if "suite" in top:
        suite = _read_suite(top)
        scenarios = {case.name: (suite.problem(case.name), case.seeds) for case in suite.cases()}
        flags["steps"] = suite.budgets
    elif "draw" in top:
        raise ValueError("draw chooses the systems of a suite; give a suite too, or leave it out")
    elif "systems" in content or isinstance(flags.get("systems"), Real):  # a family's is a list
        raise ValueError(
            "systems is how many of a suite's systems to run; give a suite too, or leave it out"
        )
    else:
        scenarios = read_scenarios(content, flags, home)
    if not scenarios:
        raise ValueError("scenarios must list one or more names")
    problem, _ = next(iter(scenarios.values()))
    return plan_runs(scenarios, read_learners(content, flags, problem, home), suite)


def _read_suite(top: Mapping[str, Any]) -> Suite:
    """The suite, or the part of it, that is asked for. A key that would alter it is refused."""
    suite = find_suite(word(top["suite"]), number("draw", top.get("draw")))
    tables = top["learner"].values() if isinstance(top.get("learner"), dict) else ()
    settings = [
        key for keys in (top.get("set", {}), *tables) if isinstance(keys, dict) for key in keys
    ]
    given = [key for key in _FIXED_BY_SUITE if key in top and not (suite.drawn and key in _PART)]
    given += [f"{key} as a learner's setting" for key in settings if word(key) == "steps"]
    if problem_class(top.get("env", suite.env)).name != suite.env:
        given.append("env")
    if given:
        raise ValueError(
            f"the {suite.name} suite fixes its own scenarios, budgets and seeds; "
            f"leave out {', '.join(dict.fromkeys(given))}, or leave out the suite"
        )
    if isinstance(suite, DrawnSuite):
        return suite.part(number("systems", top.get("systems")), read_budgets(top.get("steps")))
    return suite
