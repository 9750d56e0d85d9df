"""What the two tuned models share: their network, rollouts that fit, and fitting a critic."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from torch import nn

from collab_env.batch.core import Steps
from collab_env.model.problem import Sizes
from collab_env.train.learners.factory import Decay
from collab_env.train.learners.tuned.distinct import renumber
from collab_env.train.learners.tuned.problems import BY_NAME
from collab_env.train.learners.tuned.settings import TunedSettings
from collab_env.train.trials.trial import Trial

ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU}


class Regression(NamedTuple):
    """Samples for a critic, pooled: each distinct input once, with its mean target and weight."""

    rows: np.ndarray
    targets: torch.Tensor
    shares: torch.Tensor

    @classmethod
    def pool(cls, rows: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> "Regression":
        """Pool samples, each of which has a row in ``weights``. The gradient stays the same."""
        found, places = renumber(rows)
        counts = np.bincount(places)
        means = np.bincount(places, targets.ravel()) / counts
        return cls(found, floats(means), floats(counts * np.square(weights[found]) / len(places)))

    def loss(self, values: torch.Tensor) -> torch.Tensor:
        """The mean squared error, less the part that no value could remove."""
        return self.shares @ (values - self.targets).square()


def floats(array: np.ndarray) -> torch.Tensor:
    """An array as the network takes it."""
    return torch.from_numpy(array.astype(np.float32))


def add_later(errors: np.ndarray, carried: np.ndarray) -> None:
    """Add to each error a share of the sum that follows it. The first axis is time."""
    for n in range(len(errors) - 2, -1, -1):
        errors[n] += carried[n] * errors[n + 1]


class Tuned(BaseAlgorithm):
    """Mixed into a stable-baselines3 algorithm. It changes training alone, and saves nothing."""

    settings: Any
    env: Any
    max_grad_norm: float
    _last_obs: Any
    _last_episode_starts: Any

    def prepare(self, trial: Trial, settings: TunedSettings, value_scale: float) -> dict[str, Any]:
        """Keep what training needs, and return the arguments that both algorithms take."""
        size = settings.n_envs if settings.whole_rollouts else min(settings.n_envs, trial.steps)
        self.settings, self.group = settings, math.gcd(settings.group, size)
        sizes = Sizes(trial.c1, trial.c2, trial.queue)
        self.task = BY_NAME[trial.env](sizes, settings, value_scale)
        features, arguments = self.task.features()
        envs = trial.make_sb3_vec(size, stagger=settings.stagger, group=self.group, monitor=False)
        return {
            "env": envs,
            "learning_rate": Decay(settings.learning_rate, settings.decay),
            "gamma": settings.gamma,
            "seed": trial.seed,
            "device": "cpu",
            "policy_kwargs": {
                "features_extractor_class": features,
                "features_extractor_kwargs": arguments,
                "net_arch": [settings.width] * 2,
                "activation_fn": ACTIVATIONS[settings.activation],
                "optimizer_kwargs": {"eps": 1e-5, "fused": True},
            },
        }

    def carried(self) -> list[np.ndarray]:
        """The arrays of our own that a checkpoint must hold."""
        return [self.task.totals, self.task.scale]

    def begin_rollout(self, length: int, callback: BaseCallback) -> int:
        """Start afresh if that is due, and return as much of ``length`` as the budget allows."""
        callback.on_rollout_start()
        every, taken = self.settings.restart, self.num_timesteps // self.n_envs
        if every and taken and taken % every < length:
            queues = self.task.restart_queues(self.n_envs // self.group).tolist()
            options = {queue: {"queue": queue} for queue in queues}
            self.env.set_options([options[queue] for queue in queues for _ in range(self.group)])
            self._last_obs, self._last_episode_starts = self.env.reset(), np.ones(self.n_envs, bool)
        if self.settings.whole_rollouts:
            return length
        return min(length, (self._total_timesteps - self.num_timesteps) // self.n_envs)

    def take(self, actions: np.ndarray, callback: BaseCallback) -> Steps:
        """Step every environment, with none of the library's work for each one."""
        steps = self.env.step_arrays(actions)
        self._last_obs = steps.observations
        self._last_episode_starts = steps.terminated | steps.truncated
        self.num_timesteps += self.n_envs
        callback.on_step()
        return steps

    def descend(self, loss: torch.Tensor, parameters: list[nn.Parameter]) -> None:
        """One step of the optimiser, with the gradient clipped as the library clips it."""
        gradients = torch.autograd.grad(loss, parameters)
        norm = torch.cat([each.reshape(-1) for each in gradients]).norm().item()
        for parameter, gradient in zip(parameters, gradients, strict=True):
            clipped = norm > self.max_grad_norm
            parameter.grad = gradient * (self.max_grad_norm / norm) if clipped else gradient
        self.policy.optimizer.step()

    @torch.no_grad()
    def refit(self, layer: Any, hidden: torch.Tensor, batch: Regression) -> None:
        """Move a critic's last layer toward its least-squares fit (Levine et al., 2017).

        A choice rests on a small difference between two values, which gradient steps blur.
        """
        settings = self.settings
        inputs = torch.cat([hidden, torch.ones(len(hidden), 1)], 1).double()
        weighted = inputs.T * batch.shares
        gram = weighted @ inputs
        gram.diagonal().add_(settings.ridge * gram.trace() / len(gram))
        step = torch.linalg.solve(gram, weighted @ (batch.targets - layer(hidden)[:, 0]).double())
        step *= Decay(settings.least_squares, settings.decay)(self._current_progress_remaining)
        layer.weight[0] += step[:-1]
        layer.bias += step[-1]

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "settings", "group", "task", "_gathered"]
