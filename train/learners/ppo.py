"""stable-baselines3's PPO, tuned or as it comes. ``tuned/`` has the model and its defaults."""

from typing import Any

from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.learners.tuned import settings as tuned
from collab_env.train.learners.tuned.problems import BY_NAME
from collab_env.train.trials.trial import Trial

NAME = "ppo"
EARLIER = tuned.EARLIER | {"sampled": 1.0, "refresh": 10**5, "barrier": 0.0, "critic_weight": 1.0}


def default_hyperparameters(preset: str, outline: ProblemOutline, steps: int | None) -> Any:
    """The settings for this problem and this budget."""
    if preset == "library":
        return tuned.LibrarySettings(steps or tuned.LibrarySettings.steps)
    return BY_NAME[outline.env].ppo(outline, steps)


def build(trial: Trial, preset: str) -> Any:
    """An untrained model."""
    from stable_baselines3 import PPO

    from collab_env.train.learners.tuned.ppo_model import TunedPPO

    if preset == "library":
        return tuned.build_library(PPO, trial)
    return TunedPPO(trial, tuned.PPOSettings(trial.steps, **trial.settings))
