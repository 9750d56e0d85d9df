"""stable-baselines3's PPO, with the library's own loss and loop, that knows nothing of the model.

To change it, copy this file and run ``collab-env compare --learner COPY.py:learn``. A comment
marks each departure from the library, with the library's own choice in brackets.
"""

from dataclasses import dataclass
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from collab_env.checks import one_of
from collab_env.train.extras import STABLE_BASELINES
from collab_env.train.learners import general
from collab_env.train.learners.settings import amount, choice, count, override, share
from collab_env.train.trials.trial import Trial

NAME, NEEDS = "ppo-general", STABLE_BASELINES
ACTIVATIONS = {"silu": nn.SiLU, "tanh": nn.Tanh}


@dataclass(frozen=True)
class Settings:
    """The defaults are for 100,000 steps, with episodes that end."""

    steps: int = 100_000
    gamma: float = share(0.9)  # (0.99) an action's effect soon fades, and the rest is noise
    gae_lambda: float = share(0.5, or_zero=True)  # (0.95) the critic is less noisy than returns
    n_envs: int = count(64)  # (1) staggered, so that a rollout holds all stages of an episode
    n_steps: int = count(8, low=2)  # (2,048) many small rollouts improve the policy many times
    n_epochs: int = count(6)  # (10)
    minibatches: int = count(1)  # (of 64 steps each) advantages are small beside the noise
    learning_rate: float = amount(6e-3)  # (a constant 3e-4) falls to 0, which averages the noise
    weight_decay: float = amount(0.1, or_zero=True)  # (0) keeps it from fitting noisy features
    entropy: float = amount(0.1, or_zero=True)  # (0) so that no action is dropped too early
    clip_range: float = amount(0.2)  # how far a rollout may move an action's probability
    activation: str = choice("silu", ACTIVATIONS)  # (tanh) the actor's; unbounded units fit sooner
    inputs: str = choice("log", general.INPUTS)  # (raw) see general.expand
    centre: bool = True  # (no) see general.CentredRewards


def default_hyperparameters(preset: str, problem: Any, steps: int | None) -> Settings:
    """One rule for every problem, from the budget and from whether episodes end."""
    one_of(f"preset of {NAME}", preset, ("tuned",))
    steps = steps or Settings.steps
    growth = (steps / Settings.steps) ** 0.5  # of both the rollouts' size and their number
    rule: dict[str, Any] = {"n_envs": general.environments(64 * growth)}
    if problem.continuing:
        rule = {
            "n_envs": general.environments(16 * growth),  # each runs long enough to settle
            "n_steps": 20,
            "n_epochs": 4,
            "minibatches": 2,
            "gamma": 0.995,  # the aim is the long-run mean, and a backlog is slow to clear
            "gae_lambda": 0.75,  # so far ahead, the critic is less sure
            "clip_range": 0.1,  # one bad update can let the queue grow for ever
            "activation": "tanh",  # it cannot grow certain of states that it has hardly seen
            "weight_decay": 0,  # values span a wide range, which needs large weights
        }
    return override(Settings(steps), rule)


class GeneralPolicy(ActorCriticPolicy):
    """The library's two networks. The critic's units are SiLU (tanh), as values are unbounded."""

    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()
        layers = create_mlp(self.features_dim, 0, [64, 64], nn.SiLU)
        self.mlp_extractor.value_net = nn.Sequential(*layers)

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        general.initialise(self.mlp_extractor.policy_net, self.action_net, gain=1)  # (orthogonal)
        general.initialise(self.mlp_extractor.value_net, self.value_net, gain=1)


class GeneralPPO(PPO):
    """The library's PPO, with an entropy bonus that falls to 0 (constant).

    Each rollout gives advantages A by GAE, which are then standardised, and value targets R:

        delta_t = r_t + gamma V(s_t+1) - V(s_t)
        A_t     = delta_t + gamma lambda A_t+1,      R_t = A_t + V(s_t)

    With rho = pi(a | s) / pi_old(a | s), the library's ``train`` minimises the mean of

        -min(rho A, clip(rho, 1 - c, 1 + c) A) + 0.5 (V(s) - R)^2 - ent_coef H(pi(. | s))

    The score is that of the likeliest action, so the critic should end on a policy close to it.
    """

    entropy = 0.0

    def train(self) -> None:
        self.ent_coef = self.entropy * max(self._current_progress_remaining, 0)
        super().train()


def learn(trial: Trial) -> None:
    """Train for the whole budget."""
    s = override(default_hyperparameters("tuned", trial, trial.steps), trial.settings)
    raw = trial.make_sb3_vec(s.n_envs, stagger=True, monitor=False)
    envs = general.CentredRewards(raw, s.gamma, s.centre)
    scaled_inputs, steps = general.warm_up(envs, trial.steps, s.inputs)
    adam = {"weight_decay": s.weight_decay, "eps": 1e-5, "fused": True}  # fused is only for speed
    optimiser = {"optimizer_class": torch.optim.AdamW, "optimizer_kwargs": adam}
    model = GeneralPPO(
        GeneralPolicy,
        envs,
        learning_rate=lambda left: s.learning_rate * max(left, 0),
        n_steps=s.n_steps,
        batch_size=max(s.n_steps * s.n_envs // s.minibatches, 2),
        n_epochs=s.n_epochs,
        gamma=s.gamma,
        gae_lambda=s.gae_lambda,
        clip_range=s.clip_range,
        policy_kwargs=scaled_inputs | optimiser | {"activation_fn": ACTIVATIONS[s.activation]},
        seed=trial.seed,
        device="cpu",
    )
    model.entropy = s.entropy
    general.train(model, trial, steps)
