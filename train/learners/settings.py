"""Every learner setting, and the recipes that choose them from the sizes of a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from collab_env.checks import one_of, positive_number, whole_number

ALGORITHMS = ("ppo", "dqn")
PRESETS = ("tuned", "library")


@dataclass(frozen=True)
class LibrarySettings:
    """stable-baselines3 as it comes: one environment, raw inputs and rewards, its own defaults."""

    steps: int = 50_000
    gamma: float = 0.99


@dataclass(frozen=True)
class TunedSettings:
    """What the two tuned learners share."""

    steps: int = 2_500_000  # transitions, rounded up to a whole rollout; more on large problems
    gamma: float = 1.0  # the task is undiscounted
    n_envs: int = 1024
    stagger: bool = True  # spread the first episodes over all queue lengths
    centre: bool = True  # take from each reward the usual one at its queue length
    ramps: bool = True  # False feeds the network only i and l, scaled
    width: int = 64  # of each of the two hidden layers
    learning_rate: float = 3e-3
    decay: float = 2.0  # the rate follows (share of steps left) ** decay; 0 keeps it constant
    value_scale: float = 1.0  # enlarges the network's value output; grows with c1


@dataclass(frozen=True)
class PPOSettings(TunedSettings):
    """Tuned PPO."""

    n_steps: int = 16  # of each environment, in a rollout
    batch_size: int = 2048
    n_epochs: int = 2
    gae_lambda: float = 0.7
    clip_range: float = 0.2
    entropy: float = 0.05  # weight of the entropy bonus, which falls in a line to final_entropy
    final_entropy: float = 0.002


@dataclass(frozen=True)
class DQNSettings(TunedSettings):
    """Tuned DQN."""

    steps: int = 4_000_000
    learning_rate: float = 1e-2
    train_freq: int = 4  # steps of each environment between updates
    gradient_steps: int = 4  # in an update; the target network is refreshed before each update
    batch_size: int = 1024
    buffer_size: int = 4_000_000
    exploration_fraction: float = 0.3  # share of the steps over which epsilon falls from 1
    final_epsilon: float = 0.2
    dueling: bool = True
    squared_loss: bool = True  # False is the Huber loss, which aims off the mean of skewed costs


Settings = LibrarySettings | PPOSettings | DQNSettings

_COUNTS = {"steps": 10**12, "n_envs": 10**5, "width": 4096, "buffer_size": 2 * 10**7}
_SHARES = ("gamma", "gae_lambda", "exploration_fraction", "final_epsilon")
_MAY_BE_ZERO = ("decay", "gae_lambda", "entropy", "final_entropy", "final_epsilon")


def recipe(algorithm: str, preset: str, c1: int, queue: int) -> Settings:
    """The settings for a problem of this size. Rates and costs play no part."""
    one_of("learner", algorithm, ALGORITHMS)
    if one_of("preset", preset, PRESETS) == "library":
        return LibrarySettings()
    kind = PPOSettings if algorithm == "ppo" else DQNSettings
    steps = int(round(870_000 * (c1 * queue) ** 0.2, -5))  # ten million for 200,000 states
    return kind(steps=max(steps, kind.steps), value_scale=max(c1 / 10, 1.0))


def override(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Replace some settings, checking each name and value."""
    kinds = {field.name: field.type for field in fields(settings)}
    checked = {}
    for name, value in changes.items():
        checked[name] = _check(name, value, kinds[one_of("setting", name, kinds)])
    return replace(settings, **checked)


def _check(name: str, value: Any, kind: Any) -> Any:
    if kind is bool:
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false, got {value!r}")
        return value
    if kind is int:
        low = 2 if name in ("batch_size", "n_steps") else 1  # PPO standardises over each batch
        return whole_number(name, value, low, _COUNTS.get(name, 10**5))
    number = positive_number(name, value, or_zero=name in _MAY_BE_ZERO)
    if number > (1 if name in _SHARES else math.inf):
        raise ValueError(f"{name} must be at most 1, got {value!r}")
    return number
