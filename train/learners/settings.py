"""Declaring a learner's settings, each with its limits, and checking changes to them.

Settings are a frozen dataclass with a field ``steps``. A field made by ``count``, ``share``,
``amount`` or ``choice`` carries its own check; any other is checked by the type of its value.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

from collab_env.checks import one_of, positive_number, whole_number

MAX_STEPS = 10**12
MAX_COUNT = 10**5

Check = Callable[[str, Any], Any]


def count(default: int, low: int = 1, high: int = MAX_COUNT) -> Any:
    """A whole number from ``low`` to ``high``."""
    return _setting(default, partial(whole_number, low=low, high=high))


def share(default: float, or_zero: bool = False) -> Any:
    """A number above zero, or at zero too, and at most 1."""
    return _setting(default, partial(_share, or_zero=or_zero))


def amount(default: float, or_zero: bool = False) -> Any:
    """A finite number above zero, or at zero too."""
    return _setting(default, partial(positive_number, or_zero=or_zero))


def choice(default: str, options: Collection[str]) -> Any:
    """One of some words."""
    return _setting(default, partial(one_of, choices=options))


def check_steps(steps: Any) -> int:
    """Return a budget as an int."""
    return whole_number("steps", steps, 1, MAX_STEPS)


def override(settings: Any, changes: Mapping[str, Any]) -> Any:
    """Replace some settings, checking each name and value."""
    declared = {each.name: each.metadata.get("check") for each in fields(settings)}
    checked = {}
    for name, value in changes.items():
        check = declared[one_of("setting", name, declared)] or _BY_TYPE[type(vars(settings)[name])]
        checked[name] = check_steps(value) if name == "steps" else check(name, value)
    return replace(settings, **checked)


def _setting(default: Any, check: Check) -> Any:
    return field(default=default, metadata={"check": check})


def _share(name: str, value: Any, or_zero: bool) -> float:
    number = positive_number(name, value, or_zero=or_zero)
    if number > 1:
        raise ValueError(f"{name} must be at most 1, got {value!r}")
    return number


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return value


_BY_TYPE: dict[type, Check] = {
    bool: _switch,
    int: partial(whole_number, low=1, high=MAX_COUNT),
    float: positive_number,
}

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


def recipe(algorithm: str, preset: str, c1: int, queue: int) -> Settings:
    """The settings for a problem of this size. Rates and costs play no part."""
    one_of("learner", algorithm, ALGORITHMS)
    if one_of("preset", preset, PRESETS) == "library":
        return LibrarySettings()
    kind = PPOSettings if algorithm == "ppo" else DQNSettings
    steps = int(round(870_000 * (c1 * queue) ** 0.2, -5))  # ten million for 200,000 states
    return kind(steps=max(steps, kind.steps), value_scale=max(c1 / 10, 1.0))
