"""The tables of learning results in the docs, computed from the committed summaries."""

import csv
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

from collab_env import SCENARIOS
from collab_env.baselines import evaluate, make_policy
from collab_env.baselines.exact.discounting import discounted_policy
from collab_env.baselines.explaining.wording import percent
from collab_env.baselines.scoring.reference_policies import PAPER_POLICIES
from collab_env.model.problem import SYSTEM_ARGUMENTS, Problem, make_problem
from collab_env.train.report.tables import GAP_HEADER, Table, gap_cells

DATA = Path(__file__).parents[1] / "docs" / "results"
GAMMAS = (0.9, 0.99, 0.999)

Runs = list[dict[str, str]]


def _groups(experiment: str) -> dict[tuple[str, str], Runs]:
    groups = defaultdict(list)
    with (DATA / experiment / "summary.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            groups[row["scenario"], row["learner"]].append(row)
    return dict(groups)


def _column(runs: Runs, name: str) -> np.ndarray:
    return np.array([float(run[name] or "inf") for run in runs])


def _rules(runs: Runs) -> tuple[str, str]:
    """The gap of π′, and that of the best of π1–π4."""
    arguments = {name: float(runs[0][name]) for name in (*SYSTEM_ARGUMENTS, "queue")}
    problem = make_problem("default", **arguments)
    heuristic, *fixed = (evaluate(name, problem).gap for name in PAPER_POLICIES)
    return percent(heuristic), percent(min(fixed))


def _steps_to(runs: Runs, level: float) -> str:
    steps = _column(runs, f"steps_to_{level}")
    median, never = np.median(steps), np.isinf(steps).sum()
    if np.isinf(median):
        return "never"
    return f"{median / 1e6:.2f}M" + f" ({never} never)" * bool(never)


def _headline() -> Table:
    groups = _groups("baselines")
    rows = []
    for scenario in SCENARIOS:
        gaps = [_column(groups[scenario, learner], "gap") for learner in ("ppo", "dqn")]
        shown = [f"{percent(float(np.median(each)))} ({percent(each.max())})" for each in gaps]
        rows.append((scenario, *shown, *_rules(groups[scenario, "ppo"])))
    return Table(("Scenario", "PPO", "DQN", "π′", "Best of π1–π4"), rows, 1)


def _gaps() -> Table:
    rows = []
    for key, runs in _groups("baselines").items():
        rows.append((*key, str(len(runs)), *gap_cells(_column(runs, "gap")), *_rules(runs)))
    return Table((*GAP_HEADER, "π′", "Best of π1–π4"), rows, 2)


def _effort() -> Table:
    rows = []
    for key, runs in _groups("baselines").items():
        steps, seconds = (np.median(_column(runs, name)) for name in ("steps", "seconds"))
        reached = _steps_to(runs, 0.01), _steps_to(runs, 0.001)
        rows.append((*key, f"{steps / 1e6:.1f}M", f"{seconds:.0f}", *reached))
    return Table(("Scenario", "Learner", "Steps", "Seconds", "To 1%", "To 0.1%"), rows, 2)


def _unseen() -> Table:
    groups = _groups("unseen")
    names = list(dict.fromkeys(scenario for scenario, _ in groups))
    gaps = np.array([[float(groups[n, a][0]["gap"]) for a in ("ppo", "dqn")] for n in names])
    rows = [
        (name, *map(percent, pair), *_rules(groups[name, "ppo"]))
        for name, pair in zip(names, gaps, strict=True)
    ]
    rows.append(("median", *map(percent, np.median(gaps, axis=0)), "", ""))
    return Table(("System", "PPO", "DQN", "π′", "Best of π1–π4"), rows, 1)


def _over_seeds(runs: Runs) -> tuple[str, ...]:
    gaps = _column(runs, "gap")
    return percent(float(np.median(gaps))), ", ".join(map(percent, gaps)), _steps_to(runs, 0.01)


def _ingredients(algorithm: str) -> Table:
    variants = {
        learner.removeprefix(f"{algorithm}, "): runs
        for (_, learner), runs in _groups("ingredients").items()
        if runs[0]["algorithm"] == algorithm
    }
    seeds = {run["seed"] for runs in variants.values() for run in runs}
    full = [run for run in _groups("baselines")["large", algorithm] if run["seed"] in seeds]
    rows = [(name, *_over_seeds(runs)) for name, runs in {"full recipe": full, **variants}.items()]
    return Table((algorithm.upper(), "Median gap", "Each seed", "Steps to 1%"), rows, 1)


def _clocks() -> Table:
    rows = sorted(
        (
            (learner, clock, *_over_seeds(runs))
            for (clock, learner), runs in _groups("clocks").items()
        ),
        key=lambda row: row[0] != "ppo",
    )
    return Table(("Learner", "Clock", "Median gap", "Each seed", "Steps to 1%"), rows, 2)


def _noise() -> Table:
    rows = []
    for clock in ("embedded", "uniformised", "continuous"):
        system, queue = SCENARIOS["large"]
        envs = gym.make_vec("CollabClearing-v0", 10_000, scenario="large", clock=clock, start=0)
        policy, observations = make_policy("optimal", system), envs.reset(seed=0)[0]
        returns = np.zeros(envs.num_envs)
        for _ in range(queue):
            observations, rewards, *_ = envs.step(policy.predict(observations)[0])
            returns += rewards
        rows.append((clock, f"{returns.std() / -returns.mean():.1%}"))
    return Table(("Clock", "Standard deviation of an episode's cost"), rows, 1)


def _discounting() -> Table:
    rows = []
    for name, scenario in SCENARIOS.items():
        policies = [discounted_policy(*scenario, gamma) for gamma in GAMMAS]
        rows.append((name, *(percent(evaluate(p, Problem(*scenario)).gap) for p in policies)))
    return Table(("Scenario", *(f"gamma {gamma}" for gamma in GAMMAS)), rows, 1)


TABLES: dict[str, Callable[[], Table]] = {
    "headline": _headline,
    "gaps": _gaps,
    "effort": _effort,
    "unseen": _unseen,
    "ppo ingredients": partial(_ingredients, "ppo"),
    "dqn ingredients": partial(_ingredients, "dqn"),
    "noise": _noise,
    "clocks": _clocks,
    "discounting": _discounting,
}
