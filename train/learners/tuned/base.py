"""What the two tuned models share: their network, rollouts that fit, and fitting a critic."""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from torch import nn

from collab_env.batch.core import Steps
from collab_env.model.problem import Sizes
from collab_env.train.learners.networks import afterstates
from collab_env.train.learners.schedule import Decay
from collab_env.train.learners.terms import COUNTS, JobValue, LinearValue
from collab_env.train.learners.tuned.distinct import distinct
from collab_env.train.learners.tuned.job_costs import JobFit
from collab_env.train.learners.tuned.least_squares import LeastSquaresFit
from collab_env.train.learners.tuned.losses import Regression
from collab_env.train.learners.tuned.problems import BY_NAME
from collab_env.train.learners.tuned.settings import TunedSettings
from collab_env.train.trials.trial import Trial

ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU}
FITS: dict[type, Any] = {LinearValue: LeastSquaresFit, JobValue: JobFit}


class Tuned(BaseAlgorithm):
    """Mixed into a stable-baselines3 algorithm. It changes training alone, and saves nothing."""

    settings: Any
    env: Any
    fit: Any  # what fits the critic's term; None if it has none
    gamma: float
    max_grad_norm: float
    _last_obs: Any
    _last_episode_starts: Any

    def prepare(self, trial: Trial, settings: TunedSettings, value_scale: float) -> dict[str, Any]:
        """Keep what training needs, and return the arguments that both algorithms take."""
        size = settings.n_envs if settings.whole_rollouts else min(settings.n_envs, trial.steps)
        self.settings, self.group = settings, math.gcd(settings.group, size)
        sizes = Sizes(trial.c1, trial.c2, trial.queue)
        self.problem = BY_NAME[trial.env](sizes, settings, value_scale)
        self.fits_made = np.zeros(1, np.int64)
        features, arguments = self.problem.features()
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

    def attach(self, extractor: Any, last_layer: Any) -> None:
        """Once the networks are made, set up the fit of the critic's term, if it has one."""
        self.extractor, self.term = extractor, getattr(extractor, "term", None)
        self.fit = self.term and FITS[type(self.term)](self, self.term)
        if self.fit:  # the network starts at a constant, so that it adds no noise to the term
            nn.init.zeros_(last_layer.weight)

    def network_values(self, inputs: torch.Tensor) -> np.ndarray:
        """The critic's network alone, at each afterstate."""
        raise NotImplementedError

    def target_policy(self, states: torch.Tensor, values: np.ndarray) -> np.ndarray:
        """The probabilities, shaped as ``values``, of the policy whose value the critic learns."""
        raise NotImplementedError

    def distinct_afterstates(self, states: torch.Tensor) -> tuple[torch.Tensor, np.ndarray]:
        """The network's distinct inputs, and the row there for each state and action."""
        return distinct(afterstates(states[:, :COUNTS] if self.term else states).numpy())

    def term_values(self, states: torch.Tensor) -> Any:
        """What the critic's term adds for each state and action."""
        return self.term(states).numpy() if self.term else np.zeros((len(states), 2), np.float32)

    @property
    def growing(self) -> list[np.ndarray]:
        """The arrays of no fixed size that a checkpoint must hold."""
        return self.fit.replay.arrays() if self.fit else []

    @growing.setter
    def growing(self, arrays: list[np.ndarray]) -> None:
        self.fit.replay.restore(arrays)

    def carried(self) -> list[np.ndarray]:
        """The arrays of our own that a checkpoint must hold."""
        return [self.problem.totals, self.problem.scale, self.fits_made]

    def begin_rollout(self, length: int, callback: BaseCallback) -> int:
        """Start afresh if that is due, and return as much of ``length`` as the budget allows."""
        callback.on_rollout_start()
        every, taken = self.settings.restart, self.num_timesteps // self.n_envs
        if every and (taken or not self.settings.stagger) and taken % every < length:
            queues = self.problem.restart_queues(self.n_envs // self.group).tolist()
            options = {queue: {"queue": queue} for queue in queues}
            self.env.set_options([options[queue] for queue in queues for _ in range(self.group)])
            self._last_obs, self._last_episode_starts = self.env.reset(), np.ones(self.n_envs, bool)
        if self.settings.whole_rollouts:
            return length
        return min(length, (self._total_timesteps - self.num_timesteps) // self.n_envs)

    def take(self, actions: np.ndarray, callback: BaseCallback) -> Steps:
        """Step every environment, with none of the library's work for each one."""
        steps = self.env.step_arrays(actions)
        if self.fit:  # a first reward includes time that follows no afterstate
            self.fit.record(self._last_obs, actions, ~self._last_episode_starts, steps)
        if standardiser := getattr(self.extractor, "standardiser", None):
            standardiser.observe(torch.from_numpy(self._last_obs[:, COUNTS:]))
        self._last_obs = steps.observations
        self._last_episode_starts = steps.terminated | steps.truncated
        self.num_timesteps += self.n_envs
        callback.on_step()
        return steps

    def end_rollout(self, callback: BaseCallback) -> None:
        """Bring the critic's term up to date."""
        if self.fit:
            self.fit.update()
        callback.on_rollout_end()

    def descend(self, loss: torch.Tensor, parameters: list[nn.Parameter]) -> None:
        """One step of the optimiser, with the gradient clipped as the library clips it."""
        if self.fit:
            loss = loss + self.fit.loss()
        gradients = torch.autograd.grad(loss, parameters, materialize_grads=True)
        norm = torch.cat([each.reshape(-1) for each in gradients]).norm().item()
        for parameter, gradient in zip(parameters, gradients, strict=True):
            clipped = norm > self.max_grad_norm
            parameter.grad = gradient * (self.max_grad_norm / norm) if clipped else gradient
        self.policy.optimizer.step()

    @torch.no_grad()
    def refit(self, layer: Any, hidden: torch.Tensor, batch: Regression) -> None:
        """Move a critic's last layer toward its least-squares fit (Levine et al., 2017).

            w += rate·(XᵀSX + ridge·mean(diag(XᵀSX))·I)⁻¹·XᵀS·(target - V)

        ``X`` holds the layer's inputs, and the diagonal ``S`` their shares of the batch. A choice
        rests on a small difference between two values, which gradient steps blur.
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
        ours = ("settings", "group", "problem", "extractor", "term", "fit", "fits_made")
        return [*super()._excluded_save_params(), *ours, "_firsts", "_rollout"]
