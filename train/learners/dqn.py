"""stable-baselines3's DQN: its settings, and the one rule that chooses them."""

from dataclasses import dataclass
from typing import Any

from collab_env.model.problem import Sizes
from collab_env.train.extras import STABLE_BASELINES
from collab_env.train.learners.settings import MAX_STEPS, count, share
from collab_env.train.learners.tuned import settings as tuned
from collab_env.train.learners.tuned.settings import by_budget, environments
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


def recipe(preset: str, env: str, sizes: Sizes, steps: int | None) -> Any:
    """The settings for these sizes and this budget. Rates and costs play no part."""
    if preset == "library":
        return tuned.LibrarySettings(steps or tuned.LibrarySettings.steps)
    steps = steps or 2_000_000
    return Settings(
        steps,
        environments(steps**0.5, 8),
        taper=by_budget(steps, (1e4, 1), (1e6, 0.3)),
        stagger=env != "arrivals",
    )


def build(trial: Trial) -> Any:
    """An untrained model."""
    from stable_baselines3 import DQN

    from collab_env.train.learners.tuned.dqn_model import TunedDQN

    if "n_envs" not in trial.settings:
        return tuned.build_library(DQN, trial)
    return TunedDQN(trial, Settings(trial.steps, **trial.settings))
