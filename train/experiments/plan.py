"""The runs of an experiment: one for each scenario, learner, budget and seed."""

import hashlib
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from collab_env.baselines.scoring.policy_files import MAX_ROWS
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.checks import whole_number
from collab_env.model.limits import MAX_TABLE, check_range, check_size
from collab_env.model.problem import Problem
from collab_env.model.system import holding_cost
from collab_env.train.experiments.own import OwnLearner
from collab_env.train.experiments.suites import Suite
from collab_env.train.learners import catalogue

MAX_STATES = 2_000_000  # a run stores its policy at every state, and is scored up to 25 times
MAX_REWARD = 1e25
MAX_RUNS = 100_000
MAX_SEED = 2**32 - 1
MAX_NAME = 100
DEFAULT_PRESET = "tuned"
OWN_PRESET = "own"
OWN_STEPS = 100_000  # the default budget of a user's learner; every suite includes it


@dataclass(frozen=True)
class Learner:
    """A learner as the user asked for it.

    Attributes:
        changes: The settings that were given. The others have their defaults or, if the results
            folder already has this learner, the values stored there. So do ``preset`` and
            ``budgets`` if they are empty.
        own: The user's code, or None for a built-in learner.
    """

    algorithm: str
    preset: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    budgets: tuple[int, ...] = ()
    own: OwnLearner | None = None

    def settings(self, problem: Problem, steps: int | None = None) -> dict[str, Any]:
        """Every setting, for one problem and one budget."""
        if self.own:
            return {"steps": steps or OWN_STEPS, **self.changes}
        changes = dict(self.changes) | ({"steps": steps} if steps else {})
        preset = DEFAULT_PRESET if self.preset is None else self.preset
        return catalogue.settings_for(self.algorithm, preset, problem, changes)


@dataclass(frozen=True)
class Run:
    """One training run, with all that decides its result.

    Attributes:
        several_budgets: Whether its learner has other budgets too, so its label must name this one.
        asked: The request that it came from, which tells given settings from defaults when a
            folder is resumed. If it is None, the run is taken exactly as it stands.
    """

    scenario: str
    problem: Problem
    learner: str
    algorithm: str
    preset: str
    settings: dict[str, Any] = field(hash=False)
    seed: int
    own: OwnLearner | None = None
    suite: Suite | None = None
    several_budgets: bool = False
    asked: Learner | None = field(default=None, compare=False, repr=False)

    @property
    def steps(self) -> int:
        """Its budget of environment steps."""
        return self.settings["steps"]

    @property
    def label(self) -> str:
        """The run's name in messages."""
        budget = f"{self.steps:,} steps, " if self.several_budgets else ""
        return f"{self.scenario}, {self.learner}, {budget}seed {self.seed}"

    @property
    def folder(self) -> str:
        """Its path in a results folder. In a suite, a part uses the same paths as the whole."""
        budget = f"steps-{self.steps}/" if self.several_budgets or self.suite else ""
        return f"runs/{slug(self.scenario)}/{slug(self.learner)}/{budget}seed-{self.seed}"

    def describe(self) -> dict[str, Any]:
        """The run as plain data, passed through JSON so that it equals a stored copy."""
        described = {
            "scenario": self.scenario,
            "learner": self.learner,
            "seed": self.seed,
            "env": self.problem.name,
            "environment": self.problem.arguments(),
            "algorithm": self.algorithm,
            "preset": self.preset,
            "settings": self.settings,
            **(self.own.describe() if self.own else {"source": None}),
            "suite": self.suite and self.suite.describe(),
        }
        return json.loads(json.dumps(described))


def plan_runs(
    scenarios: Mapping[str, tuple[Problem, Sequence[int]]],
    learners: Mapping[str, Learner],
    suite: Suite | None = None,
) -> list[Run]:
    """Check a grid, in which each scenario has its own seeds, and list its runs."""
    for name in (*scenarios, *learners):
        if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME):
            raise ValueError(f"a name must be 1 to {MAX_NAME} printable characters, got {name!r}")
    count = sum(len(learner.budgets) or 1 for learner in learners.values())
    count *= sum(len(seeds) for _, seeds in scenarios.values())
    whole_number("the number of runs", count, 1, MAX_RUNS)
    runs = []
    for scenario, (problem, seeds) in scenarios.items():
        _check_trainable(problem)
        seeds = [whole_number("seed", seed, 0, MAX_SEED) for seed in seeds]
        for name, learner in learners.items():
            if suite and not learner.own and learner.changes.get("whole_rollouts"):
                raise ValueError("in a suite no run may pass its budget; leave out whole_rollouts")
            runs += runs_of(scenario, problem, seeds, name, learner, suite)
    return runs


def runs_of(
    scenario: str,
    problem: Problem,
    seeds: Sequence[int],
    name: str,
    learner: Learner,
    suite: Suite | None,
) -> list[Run]:
    """One learner's runs on one scenario."""
    preset = OWN_PRESET if learner.own else learner.preset or DEFAULT_PRESET
    what = (scenario, problem, name, learner.algorithm, preset)
    each_budget = [learner.settings(problem, steps) for steps in learner.budgets or [None]]
    return [
        Run(*what, settings, seed, learner.own, suite, len(each_budget) > 1, learner)
        for settings in each_budget
        for seed in seeds
    ]


def _check_trainable(problem: Problem) -> None:
    """Refuse a problem whose policy is too large to store, or whose costs float32 cannot hold."""
    c1, _, queue = problem.sizes
    check_size(c1, queue, MAX_STATES, "training")
    chain = problem.episode(None).draws[0][0]
    for system in problem.example_systems():
        check_range(system)
        slowest = min(system.mu1, system.mu2, chain.mu0 or math.inf)
        step = holding_cost(system, queue, system.c1, system.c1) / slowest + chain.mistake_cost
        if not 1 / MAX_REWARD <= step <= MAX_REWARD:
            raise ValueError(
                f"a step's cost is of the order of {step:.0e}, but training keeps rewards as "
                f"float32 and needs {1 / MAX_REWARD:g} to {MAX_REWARD:g}; "
                "change the units of cost or time"
            )
    decisions, width = math.prod(scorer_for(problem).table_shape), len(problem.columns)
    if decisions > (most := min(MAX_ROWS, MAX_TABLE // width)):
        raise ValueError(
            f"a run would store a policy of {decisions:,} decisions, past the limit of {most:,} "
            "for training; make the problem smaller"
        )


def slug(name: str) -> str:
    """Turn any name into a file name that is safe everywhere. Different names stay different."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    if plain == name and not re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name):
        return name
    return f"{plain or 'name'}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
