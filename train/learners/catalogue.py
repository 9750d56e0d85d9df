"""Finding the built-in learners, and the settings of a run. Nothing here loads torch.

A learner is a module of this package that can be imported without torch, and holds:

- ``NAME = "..."``, and ``NEEDS``, the optional modules that it imports when it runs.
- ``default_hyperparameters(preset, task, steps)``, which returns its settings (see ``settings``),
  or raises ``ValueError`` for a task that it cannot take. ``steps`` is None for its default budget.
- ``learn(trial)``; or ``build(trial)``, which returns an untrained stable-baselines3 model, to be
  trained with checkpoints.
- Optionally ``EARLIER``: for each setting that an older results folder lacks, the value that
  gives the behaviour of that time.
"""

import importlib
import re
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib import resources
from types import ModuleType
from typing import Any

from collab_env.checks import one_of
from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem
from collab_env.train.learners.settings import Task, check_steps, override

PRESETS = ("tuned", "library")


def names() -> tuple[str, ...]:
    """The built-in learners, in alphabetical order."""
    return tuple(_homes())


def module(algorithm: str) -> ModuleType:
    """The module of a built-in learner."""
    home = _homes()[one_of("learner", algorithm, names())]
    return importlib.import_module(f"{__package__}.{home}")


def needs(algorithm: str) -> tuple[str, ...]:
    """The optional modules without which a learner cannot run."""
    return tuple(module(algorithm).NEEDS)


def settings_for(
    algorithm: str, preset: str, problem: Problem, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Every setting of a run: the defaults for these sizes and this budget, then the changes."""
    return asdict(override(_defaults(algorithm, preset, problem, changes), changes))


def complete(
    algorithm: str, preset: str, stored: Mapping[str, Any], problem: Problem | None = None
) -> dict[str, Any]:
    """The settings with which a stored run goes on as it began; today's defaults play no part."""
    defaults = _defaults(algorithm, preset, problem or make_problem(), stored)
    earlier = getattr(module(algorithm), "EARLIER", {})
    known = {**{name: earlier[name] for name in earlier if name in vars(defaults)}, **stored}
    if missing := [name for name in vars(defaults) if name not in known]:
        raise ValueError(f"the stored settings of {algorithm} lack {', '.join(missing)}")
    return asdict(override(defaults, known))


def _defaults(algorithm: str, preset: str, problem: Problem, changes: Mapping[str, Any]) -> Any:
    learner = module(algorithm)
    steps = check_steps(changes["steps"]) if "steps" in changes else None
    features = len(problem.columns) - 3
    task = Task(problem.name, *problem.sizes, problem.continuing, problem.one_system, features)
    return learner.default_hyperparameters(one_of("preset", preset, PRESETS), task, steps)


@cache
def _homes() -> dict[str, str]:
    """Each learner's module. The sources are read, since importing the others would load torch."""
    found = {}
    for file in resources.files(__package__).iterdir():
        source = file.read_text("utf-8") if file.name.endswith(".py") else ""
        if declared := re.search(r'^NAME = "(.+)"', source, re.MULTILINE):
            found[declared[1]] = file.name.removesuffix(".py")
    return dict(sorted(found.items()))
