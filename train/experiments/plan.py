"""What an experiment is: scenarios × learners × seeds, and the runs that makes."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from collab_env.checks import whole_number
from collab_env.model.limits import check_range, check_size
from collab_env.model.problem import Problem
from collab_env.model.system import holding_cost
from collab_env.train.learners.settings import Settings, override, recipe

MAX_STATES = 2_000_000  # every run stores a table over them, and scores it fifty times
MAX_REWARD = 1e25
MAX_RUNS = 100_000
MAX_SEED = 2**32 - 1
MAX_NAME = 100


@dataclass(frozen=True)
class Learner:
    """An algorithm, a preset, and the settings in which it departs from the preset."""

    algorithm: str
    preset: str = "tuned"
    changes: Mapping[str, Any] = field(default_factory=dict)

    def settings(self, problem: Problem) -> Settings:
        """Every setting, for one problem."""
        base = recipe(self.algorithm, self.preset, problem.system.c1, problem.queue)
        return override(base, self.changes)


@dataclass(frozen=True)
class Run:
    """One training run, with all that decides its result."""

    scenario: str
    problem: Problem
    learner: str
    algorithm: str
    preset: str
    settings: Settings
    seed: int

    @property
    def label(self) -> str:
        """The run in words."""
        return f"{self.scenario}, {self.learner}, seed {self.seed}"

    @property
    def folder(self) -> str:
        """Its place in a results folder."""
        return f"runs/{slug(self.scenario)}/{slug(self.learner)}/seed-{self.seed}"

    def describe(self) -> dict[str, Any]:
        """The run as plain data, as it is stored."""
        return {
            "scenario": self.scenario,
            "learner": self.learner,
            "seed": self.seed,
            "environment": self.problem.arguments(),
            "algorithm": self.algorithm,
            "preset": self.preset,
            "settings": asdict(self.settings),
        }


def plan_runs(
    scenarios: Mapping[str, tuple[Problem, Sequence[int]]], learners: Mapping[str, Learner]
) -> list[Run]:
    """Check a grid, in which each scenario has its own seeds, and list its runs."""
    for name in (*scenarios, *learners):
        if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME):
            raise ValueError(f"a name must be 1 to {MAX_NAME} printable characters, got {name!r}")
    count = len(learners) * sum(len(seeds) for _, seeds in scenarios.values())
    whole_number("the number of runs", count, 1, MAX_RUNS)
    runs = []
    for scenario, (problem, seeds) in scenarios.items():
        _check_trainable(problem)
        for name, learner in learners.items():
            recipe_used = (name, learner.algorithm, learner.preset, learner.settings(problem))
            for seed in seeds:
                runs.append(
                    Run(scenario, problem, *recipe_used, whole_number("seed", seed, 0, MAX_SEED))
                )
    return runs


def _check_trainable(problem: Problem) -> None:
    system = problem.system
    check_size(system.c1, problem.queue, MAX_STATES, "training")
    check_range(system)
    step = holding_cost(system, problem.queue, system.c1, system.c1) / min(system.mu1, system.mu2)
    if not 1 / MAX_REWARD <= step <= MAX_REWARD:
        raise ValueError(
            f"a step's cost is of the order of {step:.0e}, but training keeps rewards as float32 "
            f"and needs {1 / MAX_REWARD:g} to {MAX_REWARD:g}; change the units of cost or time"
        )


def slug(name: str) -> str:
    """A file name for any name: harmless on every system, and different for different names."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    if plain == name and not re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name):
        return name
    return f"{plain or 'name'}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
