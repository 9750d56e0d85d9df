"""A dueling double DQN, on stable-baselines3's, that knows nothing of the model.

To change it, copy this file and run ``collab-env compare --learner COPY.py:learn``. A comment
marks each departure from the library, with the library's own choice in brackets.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from collab_env.checks import one_of
from collab_env.train.extras import STABLE_BASELINES
from collab_env.train.learners import general
from collab_env.train.learners.settings import amount, choice, count, override, share
from collab_env.train.trials.trial import Trial

NAME, NEEDS = "dqn-general", STABLE_BASELINES
LOSSES = {"squared": nn.functional.mse_loss, "huber": nn.functional.smooth_l1_loss}
UPDATES_A_ROUND = 8  # (1) they share one draw from the buffer and one pass for targets, for speed


@dataclass(frozen=True)
class Settings:
    """The defaults are for 100,000 steps, with episodes that end."""

    steps: int = 100_000
    gamma: float = share(0.9)  # (0.99) an action's effect soon fades, and the rest is noise
    n_steps: int = count(1)  # (1) rewards in a target before it bootstraps
    n_envs: int = count(32)  # (1) staggered, so that a batch holds all stages of an episode
    updates: int = count(3000, high=10**9)  # (one in 4 steps) gradient steps in the whole run
    batch_size: int = count(128)  # (32) advantages are small beside the noise
    learning_rate: float = amount(3e-3)  # (a constant 1e-4) falls to 0, which averages the noise
    weight_decay: float = amount(0.4, or_zero=True)  # (0) keeps it from fitting noisy features
    epsilon: float = share(0.2, or_zero=True)  # (0.05) both actions need samples to the end
    loss: str = choice("squared", LOSSES)  # (Huber) which aims off the mean of skewed costs
    inputs: str = choice("log", general.INPUTS)  # (raw) see general.expand
    centre: bool = True  # (no) see general.CentredRewards


def default_hyperparameters(preset: str, problem: Any, steps: int | None) -> Settings:
    """One rule for every problem, from the budget and from whether episodes end."""
    one_of(f"preset of {NAME}", preset, ("tuned",))
    steps = steps or Settings.steps
    size = steps / Settings.steps
    rule: dict[str, Any] = {
        "n_envs": general.environments(32 * size**0.5),
        "updates": round(3000 * size**0.35),
        "batch_size": round(128 * max(size, 1) ** 0.3),
        "weight_decay": 0.4 / max(size, 1) ** 0.7,  # more samples leave less noise to fit
    }
    if problem.continuing:
        rule = {
            "n_envs": general.environments(16 * size**0.5),  # each runs long enough to settle
            "updates": round(2000 * size**0.35),
            "batch_size": 256,
            "gamma": 0.996,  # the aim is the long-run mean, and a backlog is slow to clear
            "n_steps": 6,  # so far ahead, values need help to travel
            "epsilon": 0.1,  # more would overload a busy system
            "weight_decay": 0,  # values span a wide range, which needs large weights
        }
    return override(Settings(steps), rule)


class Dueling(nn.Module):
    """Q(s, a) = V(s) + 0.1 (A(s, a) - mean A(s, .)), in place of one network for Q.

    V is large and A is small, so each has a network of its own, and A's is scaled down.
    """

    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__()
        self.value = nn.Sequential(*create_mlp(inputs, 1, [64, 64]))
        self.advantage = nn.Sequential(*create_mlp(inputs, actions, [64, 64]))
        general.initialise(self.value, gain=2)  # (1) wide weights fit a sharp threshold sooner
        general.initialise(self.advantage, gain=2)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        advantages = 0.1 * self.advantage(features)
        return self.value(features) + advantages - advantages.mean(dim=1, keepdim=True)


class DuelingPolicy(DQNPolicy):
    """The library's policy, with ``Dueling`` behind its feature extractor."""

    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        network.q_net = Dueling(network.features_dim, int(network.action_space.n))
        return network


class GeneralDQN(DQN):
    """The library's DQN, with our way to explore and our loss."""

    loss, unit = "squared", 1.0  # errors are measured in deviations of a reward

    def _sample_action(self, *_: Any, **__: Any) -> tuple[np.ndarray, np.ndarray]:
        """Epsilon-greedy, with a coin for each environment (one for all)."""
        with torch.no_grad():
            values = self.q_net(torch.as_tensor(self._last_obs)).numpy()
        explores = np.random.random(self.n_envs) < self.exploration_rate
        random = np.random.randint(values.shape[1], size=self.n_envs)
        actions = np.where(explores, random, values.argmax(axis=1))
        return actions, actions

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        """Double Q-learning (plain), whose target does not favour the luckier estimate:

        y    = r_1 + ... + gamma^(n-1) r_n + gamma^n Q_target(s_n, argmax_a Q(s_n, a))
        loss = mean (Q(s, a) - y)^2
        """
        assert self.replay_buffer is not None
        optimiser, weights = self.policy.optimizer, list(self.q_net.parameters())
        self._update_learning_rate(optimiser)
        data = self.replay_buffer.sample(gradient_steps * batch_size, self._vec_normalize_env)
        with torch.no_grad():
            best = self.q_net(data.next_observations).argmax(dim=1, keepdim=True)
            later = self.q_net_target(data.next_observations).gather(1, best)
            discounts = self.gamma if data.discounts is None else data.discounts
            targets = data.rewards + (1 - data.dones) * discounts * later
        columns = data.observations, data.actions, targets
        for seen, actions, y in zip(*(each.split(batch_size) for each in columns), strict=True):
            loss = LOSSES[self.loss](self.q_net(seen).gather(1, actions) / self.unit, y / self.unit)
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(weights, self.max_grad_norm, foreach=True)
            optimiser.step()
        self._n_updates += gradient_steps
        self.logger.record("train/loss", loss.item())


def learn(trial: Trial) -> None:
    """Train for the whole budget."""
    s = override(default_hyperparameters("tuned", trial, trial.steps), trial.settings)
    raw = trial.make_sb3_vec(s.n_envs, stagger=True, monitor=False)
    envs = general.CentredRewards(raw, s.gamma, s.centre)
    scaled_inputs, steps = general.warm_up(envs, trial.steps, s.inputs)
    train_freq = max(round(UPDATES_A_ROUND * steps / s.n_envs / s.updates), 1)
    # The second beta (0.999) follows errors that shrink fast. fused is only for speed.
    adam = {"weight_decay": s.weight_decay, "betas": (0.9, 0.99), "fused": True}
    optimiser = {"optimizer_class": torch.optim.AdamW, "optimizer_kwargs": adam}
    model = GeneralDQN(
        DuelingPolicy,
        envs,
        learning_rate=lambda left: s.learning_rate * max(left, 0),
        buffer_size=min(trial.steps, 10**6) + s.n_envs,
        learning_starts=steps // 50,  # (100) so that the first batches are varied
        batch_size=s.batch_size,
        gamma=s.gamma,
        n_steps=s.n_steps,
        train_freq=train_freq,
        gradient_steps=max(round(s.updates * train_freq * s.n_envs / steps), 1),
        target_update_interval=train_freq * s.n_envs,  # (10,000 steps) after each round
        tau=0.25,  # (1) the target network moves a part of the way
        exploration_final_eps=s.epsilon,
        max_grad_norm=1,  # (10) a rare, huge cost cannot throw the network off
        policy_kwargs=scaled_inputs | optimiser,
        seed=trial.seed,
        device="cpu",
    )
    model.loss, model.unit = s.loss, envs.scale
    general.train(model, trial, steps)
