"""The settings that PPO and DQN share, and the parts of a recipe that both use. No torch."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from collab_env.model.problem import Sizes
from collab_env.train.learners.settings import amount, choice, count, share
from collab_env.train.trials.trial import Trial

VAST = 80_000  # decisions
MANY_SERVERS = 10  # from here on, a choice is felt for long, and moves a value little
SHORTEST_FOR_AFTERSTATES = 5  # a first step teaches them nothing, so an episode needs several more

# With these, a run goes as it did before each setting existed.
EARLIER = {
    "whole_rollouts": True,
    "group": 1,
    "restart": 0,
    "focus": 0.0,
    "afterstates": False,
    "taper": 0.0,
    "activation": "relu",
    "least_squares": 0.0,
    "ridge": 1e-3,
}


@dataclass(frozen=True)
class LibrarySettings:
    """stable-baselines3 as it comes: one environment, raw inputs and rewards, its own defaults."""

    steps: int = 50_000
    gamma: float = share(0.99)
    whole_rollouts: bool = False  # True finishes the last rollout, even past the budget


@dataclass(frozen=True)
class TunedSettings:
    """What the two tuned learners share."""

    steps: int
    n_envs: int = count(1000)
    gamma: float = share(1.0)  # no problem is discounted
    group: int = count(8)  # environments at one queue length, and in a family on one system
    stagger: bool = True  # spread the first episodes over all queue lengths
    restart: int = count(0, low=0)  # steps between fresh starts at random queue lengths; 0: never
    centre: bool = True  # take from each error the part that no choice affects
    focus: float = amount(0.0, or_zero=True)  # an error is divided by 1 + focus × i
    afterstates: bool = True  # learn the value of the counts once the job in hand is placed
    ramps: bool = True  # False feeds the network only the counts, scaled
    taper: float = amount(0.0, or_zero=True)  # a ramp's height is its relative width to this power
    width: int = count(32, high=4096)  # of each of the two hidden layers
    activation: str = choice("relu", ("relu", "silu"))
    learning_rate: float = amount(5e-3)
    decay: float = amount(1.0, or_zero=True)  # the rate follows (share of steps left) ** decay
    least_squares: float = share(0.0, or_zero=True)  # how far the critic's last layer is refitted
    ridge: float = amount(1e-3)  # holds that refit back, where the data say little
    value_scale: float = amount(1.0)  # enlarges the network's value output; grows with c1
    whole_rollouts: bool = False  # True finishes the last rollout, even past the budget


def build_library(algorithm: Any, trial: Trial) -> Any:
    """A stable-baselines3 algorithm with the ``library`` preset."""
    gamma = trial.settings["gamma"]
    return algorithm("MlpPolicy", trial.make_sb3_vec(1), gamma=gamma, seed=trial.seed, device="cpu")


def between(x: float, *points: tuple[float, float]) -> float:
    """A value given at a few ``x``. Between them it follows ``log x``, and beyond them it stays."""
    xs, values = zip(*points, strict=True)
    return float(f"{np.interp(math.log(x), np.log(xs), values):.3g}")


def whole_groups(wanted: float, group: int) -> dict[str, Any]:
    """About so many environments, in groups."""
    return {"n_envs": group * min(max(round(wanted / group), 1), 4096 // group), "group": group}


def default_steps(sizes: Sizes, least: float) -> int:
    """A budget that grows slowly with the number of decisions, until they are vast."""
    if sizes.c1 * sizes.queue >= VAST:
        return 16_000_000
    return int(round(least * max(sizes.c1 * sizes.queue / 800, 1) ** 0.2, -5))


def vast_settings(sizes: Sizes, steps: int) -> dict[str, Any] | None:
    """For a vast problem with samples to match, or else None.

    Its two actions then differ by less than the error in a critic's slope, so the difference is
    learnt directly, in many small batches and with no afterstates.
    """
    if sizes.c1 * sizes.queue < VAST or steps < 5e6:
        return None
    shape = {"n_envs": 1024, "group": 1, "afterstates": False, "width": 64, "decay": 2.0}
    return shape | {"value_scale": max(sizes.c1 / 10, 1.0)}


def backlog_settings(sizes: Sizes, steps: int, n_envs: int) -> dict[str, Any]:
    """What both learners choose alike in clearing one system."""
    each = steps // n_envs
    return {
        "afterstates": sizes.queue >= SHORTEST_FOR_AFTERSTATES,
        # Where no environment can finish an episode, fresh starts spread them over the states.
        "restart": max(each // 100 * 10, 50) if each < sizes.queue else 0,
        "value_scale": max(sizes.c1 / 10, 1.0),
    }
