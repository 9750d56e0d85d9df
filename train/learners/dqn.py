"""stable-baselines3's DQN: its settings, and the one rule that chooses them."""

from dataclasses import dataclass, replace
from typing import Any

from collab_env.model.problem import Sizes
from collab_env.train.extras import STABLE_BASELINES
from collab_env.train.learners.settings import MAX_STEPS, count, share
from collab_env.train.learners.tuned import settings as tuned
from collab_env.train.learners.tuned.settings import between, whole_groups
from collab_env.train.trials.trial import Trial

NAME = "dqn"
NEEDS = STABLE_BASELINES
EARLIER = tuned.EARLIER | {"learning_starts": 0, "trace": 1, "trace_lambda": 0.9}


@dataclass(frozen=True)
class Settings(tuned.TunedSettings):
    """Tuned DQN."""

    learning_starts: int = count(0, low=0, high=MAX_STEPS)
    train_freq: int = count(1)  # steps of each environment between updates
    gradient_steps: int = count(1)  # in an update; the target network is refreshed after each
    batch_size: int = count(4096, low=2)
    buffer_size: int = count(4_000_000, high=2 * 10**7)
    trace: int = count(1)  # steps in each replayed stretch
    trace_lambda: float = share(0.9, or_zero=True)
    exploration_fraction: float = share(0.3)  # of the steps, over which epsilon falls from 1
    final_epsilon: float = share(0.4, or_zero=True)
    dueling: bool = False  # used only without afterstates
    squared_loss: bool = True  # False is the Huber loss, which aims off the mean of skewed costs


def default_hyperparameters(preset: str, env: str, sizes: Sizes, steps: int | None) -> Any:
    """The settings for these sizes and this budget. Rates and costs play no part."""
    if preset == "library":
        return tuned.LibrarySettings(steps or tuned.LibrarySettings.steps)
    return {"clearing": _clearing, "arrivals": _arrivals, "family": _family}[env](sizes, steps)


def _clearing(sizes: Sizes, steps: int | None) -> Settings:
    """With few samples the network is kept smooth, and each sample is replayed many times."""
    steps = steps or tuned.default_steps(sizes, 3e6)
    if vast := tuned.vast_settings(sizes, steps):
        batches: dict[str, Any] = {"train_freq": 4, "gradient_steps": 4, "batch_size": 1024}
        return Settings(
            steps, **vast, **batches, learning_rate=1e-2, final_epsilon=0.2, dueling=True
        )
    envs = whole_groups(40 * (steps / 1e4) ** 0.7, 8 if steps < 1e6 else 16)
    each_state, many = steps / (sizes.c1 * sizes.queue), steps >= 1e6
    return Settings(
        steps,
        **envs,
        **tuned.backlog_settings(sizes, steps, envs["n_envs"]),
        taper=between(each_state, (1, 2), (100, 1), (1e3, 0.5)),
        width=64 if many else 32,
        learning_rate=between(steps, (1e5, 1e-2), (2e6, 3e-3)),
        decay=2.0,
        train_freq=2 if many else 1,
        gradient_steps=2 if many else 1,
        batch_size=min(steps + 1, 4096),
        trace=2 if sizes.c1 < tuned.MANY_SERVERS else 4,
        final_epsilon=0.4 if sizes.c1 < tuned.MANY_SERVERS else 0.2,
    )


def _arrivals(sizes: Sizes, steps: int | None) -> Settings:
    """The first update waits until the system has filled, since it fixes the unit of reward."""
    steps = steps or 5_000_000
    envs = whole_groups(steps**0.5 / 2, 1)
    usual = Settings(
        steps,
        **envs,
        stagger=False,
        focus=0.03,
        width=64,
        decay=between(steps, (1e4, 1), (1e6, 3)),
        value_scale=max(sizes.c1 * 0.15, 1.5),
        learning_starts=min(50 * envs["n_envs"], steps // 10),
        train_freq=4,
        gradient_steps=2,
        batch_size=min(steps + 1, 4096),
        buffer_size=2_000_000,
        trace=4,
        exploration_fraction=0.1,
        final_epsilon=0.1,
    )
    if steps < 1e6:  # few samples: a smooth network, updated at every step
        return replace(
            usual,
            **whole_groups(20 * (steps / 1e4) ** 0.85, 1),
            taper=1.0,
            width=32,
            learning_rate=1e-2,
            train_freq=1,
            gradient_steps=1,
            batch_size=min(steps + 1, 2048),
            final_epsilon=0.2,
        )
    if sizes.c1 < tuned.MANY_SERVERS:
        return usual
    # The two actions differ by a hundredth of a step's noise, so the critic must be smooth.
    return replace(
        usual,
        focus=0.1,
        taper=1.0,
        width=32,
        activation="silu",
        learning_rate=3e-3,
        least_squares=0.5,
        ridge=1e-6,
        gradient_steps=1,
        batch_size=8192,
        trace=8,
    )


def _family(sizes: Sizes, steps: int | None) -> Settings:
    """One critic cannot be exact on every system, so the advantage has an output of its own."""
    steps = steps or 30_000_000
    return Settings(
        steps,
        **whole_groups(steps**0.5 / 1.5, 8),
        afterstates=False,
        dueling=True,
        width=64,
        activation="silu",
        decay=2.0,
        train_freq=2 if steps >= 1e6 else 1,
        gradient_steps=2,
        batch_size=min(steps + 1, 2048),
        trace=8,
        final_epsilon=0.2,
    )


def build(trial: Trial) -> Any:
    """An untrained model."""
    from stable_baselines3 import DQN

    from collab_env.train.learners.tuned.dqn_model import TunedDQN

    if "n_envs" not in trial.settings:
        return tuned.build_library(DQN, trial)
    return TunedDQN(trial, Settings(trial.steps, **trial.settings))
