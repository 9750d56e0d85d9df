"""stable-baselines3's PPO: its settings, and the one rule that chooses them."""

from dataclasses import dataclass
from typing import Any

from collab_env.model.problem import Sizes
from collab_env.train.extras import STABLE_BASELINES
from collab_env.train.learners.settings import amount, count, share
from collab_env.train.learners.tuned import settings as tuned
from collab_env.train.learners.tuned.settings import by_budget, environments
from collab_env.train.trials.trial import Trial

NAME = "ppo"
NEEDS = STABLE_BASELINES
EARLIER = tuned.EARLIER | {"sampled": 1.0, "refresh": 10**5}


@dataclass(frozen=True)
class Settings(tuned.TunedSettings):
    """Tuned PPO."""

    n_steps: int = count(10, low=2)  # of each environment, in a rollout
    batch_size: int = count(10**5, low=2)
    n_epochs: int = count(5)
    refresh: int = count(5)  # epochs between fresh estimates of the advantages
    gae_lambda: float = share(0.8, or_zero=True)
    sampled: float = share(0.2, or_zero=True)  # of the sampled errors in an advantage; 1 is all
    clip_range: float = amount(0.2)
    entropy: float = amount(0.3, or_zero=True)  # its weight falls in a line to final_entropy
    final_entropy: float = amount(0.03, or_zero=True)


def recipe(preset: str, env: str, sizes: Sizes, steps: int | None) -> Any:
    """The settings for these sizes and this budget. Rates and costs play no part."""
    if preset == "library":
        return tuned.LibrarySettings(steps or tuned.LibrarySettings.steps)
    steps = steps or 2_000_000
    return Settings(
        steps,
        environments(steps**0.5 / 2, 8),
        taper=by_budget(steps, (1e4, 1), (1e6, 0.3)),
        stagger=env != "arrivals",
    )


def build(trial: Trial) -> Any:
    """An untrained model."""
    from stable_baselines3 import PPO

    from collab_env.train.learners.tuned.ppo_model import TunedPPO

    if "n_envs" not in trial.settings:
        return tuned.build_library(PPO, trial)
    return TunedPPO(trial, Settings(trial.steps, **trial.settings))
