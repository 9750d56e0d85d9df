"""stable-baselines3's DQN, tuned or as it comes. ``tuned/`` has the model and its defaults."""

from typing import Any

from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.learners.tuned import settings as tuned
from collab_env.train.learners.tuned.problems import BY_NAME
from collab_env.train.trials.trial import Trial

NAME = "dqn"
EARLIER = tuned.EARLIER | {"learning_starts": 0, "trace": 1, "trace_lambda": 0.9}


def default_hyperparameters(preset: str, outline: ProblemOutline, steps: int | None) -> Any:
    """The settings for this problem and this budget."""
    if preset == "library":
        return tuned.LibrarySettings(steps or tuned.LibrarySettings.steps)
    return BY_NAME[outline.env].dqn(outline, steps)


def build(trial: Trial, preset: str) -> Any:
    """An untrained model."""
    from stable_baselines3 import DQN

    from collab_env.train.learners.tuned.dqn_model import TunedDQN

    if preset == "library":
        return tuned.build_library(DQN, trial)
    return TunedDQN(trial, tuned.DQNSettings(trial.steps, **trial.settings))
