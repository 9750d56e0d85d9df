"""stable-baselines3's PPO, with centred rewards and a falling entropy bonus."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

from collab_env.train.learners.centring import RewardCentre
from collab_env.train.learners.networks import QUEUE
from collab_env.train.learners.settings import PPOSettings


class CentredPPO(PPO):
    """Differs only in training. Its saved models open with ``PPO.load``."""

    def __init__(self, env: VecEnv, settings: PPOSettings, queue: int, **shared: Any) -> None:
        self.settings = settings
        self.centre = RewardCentre(queue, settings.centre, settings.value_scale)
        super().__init__(
            "MlpPolicy",
            env,
            n_steps=settings.n_steps,
            batch_size=min(settings.batch_size, settings.n_steps * settings.n_envs),
            n_epochs=settings.n_epochs,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            **shared,
        )

    def train(self) -> None:
        """Redo the rollout's advantages from centred rewards, then update as usual."""
        rollout, ended = self.rollout_buffer, self._last_episode_starts
        assert ended is not None
        with torch.no_grad():
            last_values = self.policy.predict_values(torch.as_tensor(self._last_obs))
        next_values = np.vstack([rollout.values[1:], last_values.numpy().T])
        next_values *= 1 - np.vstack([rollout.episode_starts[1:], ended])
        changes = self.gamma * next_values - rollout.values
        rollout.rewards = self.centre.apply(
            rollout.observations[..., QUEUE], rollout.rewards, changes
        )
        rollout.compute_returns_and_advantage(last_values, ended)

        first, last = self.settings.entropy, self.settings.final_entropy
        self.ent_coef = last + (first - last) * max(self._current_progress_remaining, 0.0)
        super().train()

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "settings", "centre"]
