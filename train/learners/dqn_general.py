"""A dueling double DQN, on stable-baselines3's, that knows nothing of the model.

To change it, copy this file and run ``collab-env compare --learner COPY.py:learn``. A comment
marks each departure from the library, with the library's own choice in brackets.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from collab_env.train.learners.general import (
    CentredRewards,
    Decay,
    Trial,
    amount,
    choice,
    count,
    initialise,
    override,
    share,
    warm_up,
)

NAME = "dqn-general"
ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU, "tanh": nn.Tanh}
LOSSES = {"squared": nn.functional.mse_loss, "huber": nn.functional.smooth_l1_loss}
UPDATES_A_ROUND = 8  # (1) they share one draw from the buffer and one pass for targets, for speed


@dataclass(frozen=True)
class Settings:
    """The defaults where episodes end. ``--set`` changes any of them."""

    steps: int = 100_000  # the budget that they suit; default_hyperparameters scales them to others
    gamma: float = share(0.9)  # (0.99) an action's effect soon fades, and the rest is noise
    n_steps: int = count(1)  # (1) rewards in a target before it bootstraps
    n_envs: int = count(32)  # (1) grows with the budget
    stagger: bool = True  # (no) so that a batch holds all stages of an episode
    updates: int = count(3000, high=10**9)  # (one in 4 steps) gradient steps in the whole run
    batch_size: int = count(128)  # (32) advantages are small beside the noise
    learning_rate: float = amount(3e-3)  # (a constant 1e-4) falls to 0, which averages the noise
    weight_decay: float = amount(0.4, or_zero=True)  # (0) keeps it from fitting noisy features
    epsilon: float = share(0.2, or_zero=True)  # (0.05) all actions need samples to the end
    loss: str = choice("squared", LOSSES)  # (Huber) which aims off the mean of skewed costs
    tau: float = share(0.25)  # (1) the target network moves a part of the way
    max_grad_norm: float = amount(1.0)  # (10) a rare, huge cost cannot throw the network off
    net_arch: Sequence[int] = count([64, 64])  # the hidden layers of each of Dueling's networks
    activation: str = choice("relu", ACTIVATIONS)
    inputs: str = choice("log", ("log", "linear", "raw"))  # (raw) see warm_up
    centre: bool = True  # (no) see CentredRewards


@dataclass(frozen=True)
class ContinuingSettings(Settings):
    """Where episodes never end, as with arrivals, these defaults replace those above."""

    gamma: float = share(0.996)  # the aim is the long-run mean, and a backlog is slow to clear
    n_steps: int = count(6)  # so far ahead, values need help to travel
    n_envs: int = count(16)  # each runs long enough to settle
    updates: int = count(2000, high=10**9)
    batch_size: int = count(256)
    weight_decay: float = amount(0.0, or_zero=True)  # a wide range of values needs large weights
    epsilon: float = share(0.1, or_zero=True)  # more would overload a busy system


def default_hyperparameters(preset: str, problem: Any, steps: int | None) -> Settings:
    """The defaults for a budget: those above, some of them scaled by a power of its size."""
    s = ContinuingSettings() if problem.continuing else Settings()
    steps = steps or s.steps
    size = steps / s.steps
    scaled: dict[str, Any] = {
        "steps": steps,
        "n_envs": min(max(round(s.n_envs * size**0.5), 1), 4096),
        "updates": max(round(s.updates * size**0.35), 1),
    }
    if size > 1 and not problem.continuing:
        scaled["batch_size"] = round(s.batch_size * size**0.3)
        scaled["weight_decay"] = s.weight_decay / size**0.7  # more samples leave less noise to fit
    return override(s, scaled)


class Dueling(nn.Module):
    """Q(s, a) = V(s) + c (A(s, a) - mean A(s, .)), in place of one network for Q.

    V is large and A is small, so each has a network of its own, and c scales A's down.
    """

    def __init__(self, inputs: int, actions: int, widths: list[int], activation_fn: Any) -> None:
        super().__init__()
        self.value = nn.Sequential(*create_mlp(inputs, 1, widths, activation_fn))
        self.advantage = nn.Sequential(*create_mlp(inputs, actions, widths, activation_fn))
        for network in self.value, self.advantage:
            initialise(network, gain=2)  # (1) wide weights fit a sharp threshold sooner

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        advantages = 0.1 * self.advantage(features)
        return self.value(features) + advantages - advantages.mean(dim=1, keepdim=True)


class DuelingPolicy(DQNPolicy):
    """The library's policy, with ``Dueling`` behind its feature extractor."""

    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        inputs, actions = network.features_dim, int(network.action_space.n)
        network.q_net = Dueling(inputs, actions, self.net_arch, self.activation_fn)
        return network


class GeneralDQN(DQN):
    """The library's DQN, with our way to explore and our loss."""

    loss: str
    unit: float  # (1) errors are measured in deviations of a reward

    def _sample_action(self, *_: Any, **__: Any) -> tuple[np.ndarray, np.ndarray]:
        """Epsilon-greedy, with a coin for each environment (one for all), from the first step.

        (The library acts wholly at random until ``learning_starts``.)
        """
        with torch.no_grad():
            values = self.q_net(torch.as_tensor(self._last_obs, device=self.device)).cpu().numpy()
        explores = np.random.random(self.n_envs) < self.exploration_rate
        random = np.random.randint(values.shape[1], size=self.n_envs)
        actions = np.where(explores, random, values.argmax(axis=1))
        return actions, actions

    def train(self, gradient_steps: int, batch_size: int) -> None:  # type: ignore[override]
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
        self.policy.set_training_mode(True)  # for dropout and batch norm; rollouts turn it off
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
    trial.settings.update(asdict(s))  # for the run's record
    raw = trial.make_sb3_vec(s.n_envs, stagger=s.stagger, monitor=False)
    envs = CentredRewards(raw, s.gamma, s.centre)
    scaled_inputs, steps = warm_up(envs, trial.steps, s.inputs)
    network = {"net_arch": s.net_arch, "activation_fn": ACTIVATIONS[s.activation]}
    train_freq = max(round(UPDATES_A_ROUND * steps / s.n_envs / s.updates), 1)
    # The second beta (0.999) follows errors that shrink fast. fused is only for speed.
    adam = {"weight_decay": s.weight_decay, "betas": (0.9, 0.99), "fused": True}
    optimiser = {"optimizer_class": torch.optim.AdamW, "optimizer_kwargs": adam}
    model = GeneralDQN(
        DuelingPolicy,
        envs,
        learning_rate=Decay(s.learning_rate, power=1),
        buffer_size=min(trial.steps, 10**6) + s.n_envs,
        learning_starts=steps // 50,  # (100) so that the first batches are varied
        batch_size=s.batch_size,
        gamma=s.gamma,
        n_steps=s.n_steps,
        train_freq=train_freq,
        gradient_steps=max(round(s.updates * train_freq * s.n_envs / steps), 1),
        target_update_interval=train_freq * s.n_envs,  # (10,000 steps) after each round
        tau=s.tau,
        exploration_final_eps=s.epsilon,
        max_grad_norm=s.max_grad_norm,
        policy_kwargs=network | scaled_inputs | optimiser,
        seed=trial.seed,
        device="cpu",
    )
    model.loss, model.unit = s.loss, envs.scale
    model.set_logger(Logger(None, []))  # (a log of its own) the trial writes to TensorBoard
    trial.watch(model)
    model.learn(steps, log_interval=None)  # type: ignore[arg-type]
