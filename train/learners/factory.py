"""From settings to a model that is ready to learn."""

from dataclasses import dataclass
from typing import Any

from stable_baselines3 import DQN, PPO
from torch import nn

from collab_env.model.problem import Problem
from collab_env.train.learners.dqn import CentredDQN
from collab_env.train.learners.networks import RampFeatures
from collab_env.train.learners.ppo import CentredPPO
from collab_env.train.learners.settings import LibrarySettings, PPOSettings, Settings
from collab_env.train.vec_env import make_vec_env


@dataclass
class Decay:
    """A learning-rate schedule. Saved models refer to this class by name."""

    initial: float
    power: float

    def __call__(self, progress_remaining: float) -> float:
        return self.initial * max(progress_remaining, 0.0) ** self.power


def make_model(algorithm: str, settings: Settings, problem: Problem, seed: int) -> PPO | DQN:
    """Build the environments and the learner. The learner is told only the problem's sizes."""
    shared: dict[str, Any] = {"gamma": settings.gamma, "seed": seed, "device": "cpu"}
    if isinstance(settings, LibrarySettings):
        kind = PPO if algorithm == "ppo" else DQN
        return kind("MlpPolicy", make_vec_env(**problem.arguments()), **shared)

    env = make_vec_env(settings.n_envs, stagger=settings.stagger, **problem.arguments())
    sizes = {"c1": problem.system.c1, "c2": problem.system.c2, "queue": problem.queue}
    shared["learning_rate"] = Decay(settings.learning_rate, settings.decay)
    shared["policy_kwargs"] = {
        "features_extractor_class": RampFeatures,
        "features_extractor_kwargs": {**sizes, "fine": settings.ramps},
        "net_arch": [settings.width] * 2,
        "activation_fn": nn.ReLU,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }
    if isinstance(settings, PPOSettings):
        return CentredPPO(env, settings, problem.queue, **shared)
    return CentredDQN(env, settings, problem.queue, **shared)
