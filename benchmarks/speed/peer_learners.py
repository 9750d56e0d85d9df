"""Two libraries' own PPO on our vector environment, with large batches for speed."""

import importlib
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from collab_env.train import Trial

SETTINGS = {"gamma": 0.9, "gae_lambda": 0.5, "ent_coef": 0.05, "learning_rate": 3e-3}
BATCHES = {"n_steps": 16, "batch_size": 1000, "n_epochs": 4}


def stable_baselines3(trial: Trial) -> None:
    """In torch."""
    _train(PPO, trial)


def sbx(trial: Trial) -> None:
    """In JAX."""
    _train(importlib.import_module("sbx").PPO, trial)


def _train(algorithm: Any, trial: Trial) -> None:
    envs = VecNormalize(trial.make_sb3_vec(250, stagger=True), gamma=0.9)
    model = algorithm("MlpPolicy", envs, seed=trial.seed, **SETTINGS, **BATCHES)
    trial.watch(model, envs)
    model.learn(trial.steps)
