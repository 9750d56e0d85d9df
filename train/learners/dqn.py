"""stable-baselines3's DQN, with centred rewards, a squared loss and a coin for each environment."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecEnv
from torch.nn import functional

from collab_env.train.learners.centring import RewardCentre
from collab_env.train.learners.networks import QUEUE, DuelingPolicy
from collab_env.train.learners.settings import DQNSettings


class CentredDQN(DQN):
    """Differs only in training. Its saved models open with ``DQN.load``."""

    def __init__(self, env: VecEnv, settings: DQNSettings, queue: int, **shared: Any) -> None:
        self.settings = settings
        self.centre = RewardCentre(queue, settings.centre)
        if settings.dueling:
            shared["policy_kwargs"]["value_scale"] = settings.value_scale
        super().__init__(
            DuelingPolicy if settings.dueling else "MlpPolicy",
            env,
            learning_starts=0,
            train_freq=settings.train_freq,
            gradient_steps=settings.gradient_steps,
            target_update_interval=settings.train_freq * settings.n_envs,
            batch_size=settings.batch_size,
            buffer_size=min(settings.buffer_size, settings.steps),
            replay_buffer_kwargs={"handle_timeout_termination": False},  # nothing is truncated
            exploration_fraction=settings.exploration_fraction,
            exploration_final_eps=settings.final_epsilon,
            **shared,
        )

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        """Draw the samples for a whole update and fix their targets, then fit them in batches."""
        assert self.replay_buffer is not None
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        drawn = self.replay_buffer.sample(gradient_steps * batch_size)
        with torch.no_grad():
            values = self.q_net_target(drawn.observations).gather(1, drawn.actions)
            next_values = torch.maximum(*self.q_net_target(drawn.next_observations).split(1, dim=1))
            next_values *= self.gamma * (1 - drawn.dones)
        i, changes = drawn.observations[:, QUEUE, None], next_values - values
        rewards = self.centre.apply(i.numpy(), drawn.rewards.numpy(), changes.numpy())
        targets = torch.from_numpy(rewards) + next_values

        measure = functional.mse_loss if self.settings.squared_loss else functional.smooth_l1_loss
        batches = (each.split(batch_size) for each in (drawn.observations, drawn.actions, targets))
        for observations, actions, target in zip(*batches, strict=True):
            loss = measure(self.q_net(observations).gather(1, actions), target)
            self.policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.q_net.parameters(), self.max_grad_norm)
            self.policy.optimizer.step()
        self._n_updates += gradient_steps
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")
        self.logger.record("train/loss", loss.item())

    def _sample_action(self, *arguments: Any, **keywords: Any) -> tuple[np.ndarray, np.ndarray]:
        """Explore in each environment apart; the library tosses one coin for all."""
        assert self._last_obs is not None
        with torch.no_grad():
            values = self.q_net(torch.as_tensor(self._last_obs)).numpy()
        epsilon = self.exploration_schedule(self._current_progress_remaining)
        flip = np.random.random(self.n_envs) < epsilon / 2  # a random action is the other in half
        actions = ((values[:, 1] > values[:, 0]) ^ flip).astype(np.int64)
        return actions, actions

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "settings", "centre"]
