"""stable-baselines3's PPO, with the library's own loss and loop, that knows nothing of the model.

To change it, copy this file and run ``collab-env compare --learner COPY.py:learn``. A comment
marks each departure from the library, with the library's own choice in brackets.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.type_aliases import Schedule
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

NAME = "ppo-general"
ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU, "tanh": nn.Tanh}


@dataclass(frozen=True)
class Settings:
    """The defaults where episodes end. ``--set`` changes any of them."""

    steps: int = 100_000  # the budget that they suit; default_hyperparameters scales them to others
    gamma: float = share(0.9)  # (0.99) an action's effect soon fades, and the rest is noise
    gae_lambda: float = share(0.5, or_zero=True)  # (0.95) the critic is less noisy than returns
    n_envs: int = count(64)  # (1) grows with the budget
    stagger: bool = True  # (no) so that a rollout holds all stages of an episode
    n_steps: int = count(8, low=2)  # (2,048) many small rollouts improve the policy many times
    n_epochs: int = count(6)  # (10)
    minibatches: int = count(1)  # (of 64 steps each) advantages are small beside the noise
    learning_rate: float = amount(6e-3)  # (a constant 3e-4) falls to 0, which averages the noise
    weight_decay: float = amount(0.1, or_zero=True)  # (0) keeps it from fitting noisy features
    entropy: float = amount(0.1, or_zero=True)  # (0) so that no action is dropped too early
    clip_range: float = amount(0.2)  # how far a rollout may move an action's probability
    net_arch: Sequence[int] = count([64, 64])  # the hidden layers of the actor, and of the critic
    activation: str = choice("silu", ACTIVATIONS)  # (tanh) the actor's; unbounded units fit sooner
    inputs: str = choice("log", ("log", "linear", "raw"))  # (raw) see warm_up
    centre: bool = True  # (no) see CentredRewards


@dataclass(frozen=True)
class ContinuingSettings(Settings):
    """Where episodes never end, as with arrivals, these defaults replace those above."""

    gamma: float = share(0.995)  # the aim is the long-run mean, and a backlog is slow to clear
    gae_lambda: float = share(0.75, or_zero=True)  # so far ahead, the critic is less sure
    n_envs: int = count(16)  # each runs long enough to settle
    n_steps: int = count(20, low=2)
    n_epochs: int = count(4)
    minibatches: int = count(2)
    weight_decay: float = amount(0.0, or_zero=True)  # a wide range of values needs large weights
    clip_range: float = amount(0.1)  # one bad update can let the queue grow for ever
    activation: str = choice("tanh", ACTIVATIONS)  # it cannot grow certain of states hardly seen


def default_hyperparameters(preset: str, problem: Any, steps: int | None) -> Settings:
    """The defaults for a budget. Rollouts grow with its root, and so does their number."""
    s = ContinuingSettings() if problem.continuing else Settings()
    steps = steps or s.steps
    n_envs = round(s.n_envs * (steps / s.steps) ** 0.5)
    return override(s, {"steps": steps, "n_envs": min(max(n_envs, 1), 4096)})


class GeneralPolicy(ActorCriticPolicy):
    """The library's actor and critic, with other units in the critic and other first weights."""

    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()  # the actor's layers are self.mlp_extractor.policy_net
        widths = self.net_arch["vf"] if isinstance(self.net_arch, dict) else self.net_arch
        layers = create_mlp(self.features_dim, 0, widths, nn.SiLU)  # (tanh) values are unbounded
        self.mlp_extractor.value_net = nn.Sequential(*layers)

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        initialise(self.mlp_extractor.policy_net, self.action_net, gain=1)  # (orthogonal)
        initialise(self.mlp_extractor.value_net, self.value_net, gain=1)


class GeneralPPO(PPO):
    """The library's PPO, with an entropy bonus that falls to 0 (constant).

    Each rollout gives advantages A by GAE, which are then standardised, and value targets R:

        delta_t = r_t + gamma V(s_t+1) - V(s_t)
        A_t     = delta_t + gamma lambda A_t+1,      R_t = A_t + V(s_t)

    With rho = pi(a | s) / pi_old(a | s), the library's ``train`` minimises the mean of

        -min(rho A, clip(rho, 1 - c, 1 + c) A) + vf_coef (V(s) - R)^2 - ent_coef H(pi(. | s))

    The score is that of the likeliest action, so the critic should end on a policy close to it.
    """

    def train(self) -> None:
        initial = self.ent_coef
        self.ent_coef = initial * max(self._current_progress_remaining, 0)
        super().train()
        self.ent_coef = initial


def learn(trial: Trial) -> None:
    """Train for the whole budget."""
    s = override(default_hyperparameters("tuned", trial, trial.steps), trial.settings)
    trial.settings.update(asdict(s))  # for the run's record
    raw = trial.make_sb3_vec(s.n_envs, stagger=s.stagger, monitor=False)
    envs = CentredRewards(raw, s.gamma, s.centre)
    scaled_inputs, steps = warm_up(envs, trial.steps, s.inputs)
    network = {"net_arch": s.net_arch, "activation_fn": ACTIVATIONS[s.activation]}
    adam = {"weight_decay": s.weight_decay, "eps": 1e-5, "fused": True}  # fused is only for speed
    optimiser = {"optimizer_class": torch.optim.AdamW, "optimizer_kwargs": adam}
    model = GeneralPPO(
        GeneralPolicy,
        envs,
        learning_rate=Decay(s.learning_rate, power=1),
        n_steps=s.n_steps,
        batch_size=max(s.n_steps * s.n_envs // s.minibatches, 2),
        n_epochs=s.n_epochs,
        gamma=s.gamma,
        gae_lambda=s.gae_lambda,
        clip_range=s.clip_range,
        ent_coef=s.entropy,
        policy_kwargs=network | scaled_inputs | optimiser,
        seed=trial.seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))  # (a log of its own) the trial writes to TensorBoard
    trial.watch(model)
    model.learn(steps, log_interval=None)  # type: ignore[arg-type]
