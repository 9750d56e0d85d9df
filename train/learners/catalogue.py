"""The built-in learners, and the settings of a run.

A learner is a module of this package, listed in ``NAMES``, that holds:

- ``NAME``, as it is listed, and ``NEEDS``, the optional modules that it imports when it runs, if
  those are not just torch and stable-baselines3.
- ``default_hyperparameters(preset, outline, steps)``, which returns its settings (see
  ``settings``), or raises ``ValueError`` for a problem that it cannot take. ``steps`` is None for
  its default budget. ``preset`` is "tuned", or for a learner with ``build``, also "library".
- ``learn(trial)``; or ``build``, which returns an untrained stable-baselines3 model, to be trained
  with checkpoints, as in ``ppo``.
- Optionally ``EARLIER``: for each setting that an older results folder lacks, the value that
  gives the behaviour of that time.

Planning a run imports its learner's module, so one that leaves torch to ``learn`` starts sooner.
"""

import importlib
from collections.abc import Mapping
from dataclasses import asdict
from types import ModuleType
from typing import Any

from collab_env.checks import one_of
from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem
from collab_env.train.extras import STABLE_BASELINES, require
from collab_env.train.learners.settings import ProblemOutline, check_steps, override

PRESETS = ("tuned", "library")

# Each is in the module of its name, with _ for -, which is imported only when it is asked for.
NAMES = ("a2c", "dqn", "dqn-general", "fit-and-solve", "ppo", "ppo-general", "q-learning", "qr-dqn")

# EARLIER for the general learners. It stands here so that users' copies do not carry it.
_GENERAL_EARLIER = {
    "stagger": True,
    "net_arch": [64, 64],
    "activation": "relu",  # DQN's; PPO's runs have always stored theirs
    "tau": 0.25,
    "max_grad_norm": 1.0,
}


def module(algorithm: str) -> ModuleType:
    """The module of a built-in learner."""
    home = one_of("learner", algorithm, NAMES).replace("-", "_")
    try:
        return importlib.import_module(f"{__package__}.{home}")
    except ModuleNotFoundError:
        require("train", *STABLE_BASELINES)
        raise


def needs(algorithm: str) -> tuple[str, ...]:
    """The optional modules without which a learner cannot run."""
    return tuple(getattr(module(algorithm), "NEEDS", STABLE_BASELINES))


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
    general = _GENERAL_EARLIER if algorithm.endswith("-general") else {}
    earlier = getattr(module(algorithm), "EARLIER", general)
    known = {**{name: earlier[name] for name in earlier if name in vars(defaults)}, **stored}
    if missing := [name for name in vars(defaults) if name not in known]:
        raise ValueError(f"the stored settings of {algorithm} lack {', '.join(missing)}")
    return asdict(override(defaults, known))


def _defaults(algorithm: str, preset: str, problem: Problem, changes: Mapping[str, Any]) -> Any:
    learner = module(algorithm)
    steps = check_steps(changes["steps"]) if "steps" in changes else None
    features = len(problem.columns) - 3
    outline = ProblemOutline(
        problem.name, *problem.sizes, problem.continuing, problem.one_system, features
    )
    one_of(f"preset of {algorithm}", preset, PRESETS if hasattr(learner, "build") else ("tuned",))
    return learner.default_hyperparameters(preset, outline, steps)
