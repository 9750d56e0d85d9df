"""A stable-baselines3 model's critic, in the environment's own units, beside the exact values."""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.problems.base import BATCH
from collab_env.baselines.scoring.values import find_values
from collab_env.baselines.scoring.wrapper_checks import CheckCache, problem_of
from collab_env.batch.core import Batched
from collab_env.live import APPLY
from collab_env.train.reward_scaling import RewardScaling

FEWEST_STEPS = 256  # of each copy, whose states weight the errors; A2C's rollout has only 5


class CriticPoint(NamedTuple):
    """The mean and the root mean square of the critic less the exact values, after some steps."""

    steps: int
    bias: float
    error: float


class CriticCheck:
    """Measures a critic against the exact values on ``env``, as the model trains."""

    def __init__(self, model: Any, env: Any) -> None:
        if not isinstance(model, OnPolicyAlgorithm | DQN):
            raise ValueError(
                f"values=True reads the critic of PPO, A2C or DQN, not of {type(model).__name__}; "
                "set its critic beside policy_values(model, env, gamma=model.gamma) yourself"
            )
        self._model, self._env, self._rewards = model, env, RewardScaling(model)
        self._recent = _RecentStates(model) if problem_of(env).continuing else None
        if self._recent and model.gamma == 1:
            raise ValueError(
                "values=True needs a gamma below 1 with arrivals: episodes never end, so with no "
                "discount the critic's targets grow for ever"
            )

    def watch(self, rewards: np.ndarray, infos: list[dict[str, Any]]) -> None:
        """Take in the step that the training environments have just made."""
        self._rewards.watch(rewards, infos)
        if self._recent:
            self._recent.record()

    def measure(self, check: bool, cache: CheckCache) -> CriticPoint | None:
        """The critic's errors now; None if it is too early to tell how the rewards are changed.

        If each reward r becomes scale * r + shift, a perfect critic is

            scale * v(s) + shift * (1 + gamma + ... + gamma^(n - 1))

        where n steps are left: i + 1 in a backlog, and no end of them with arrivals.
        """
        if (line := self._rewards.line()) is None:
            return None
        model, gamma, (scale, shift) = self._model, self._model.gamma, line
        found = find_values(model, self._env, gamma, isinstance(model, DQN), check, cache)
        weights = self._recent.visits(problem_of(self._env)) if self._recent else found.visits
        rows = np.flatnonzero(weights)
        parts = np.split(rows, range(BATCH, len(rows), BATCH))
        critic = np.concatenate([self._ask(batches.take(found.observations, p)) for p in parts])
        n = np.inf if self._recent else found.decisions[rows, 0].astype(np.float64) + 1
        discounted_steps = n if gamma == 1 else (1 - gamma**n) / (1 - gamma)
        error = (critic - shift * discounted_steps) / scale - found.v[rows]
        bias, square = np.average([error, error**2], axis=1, weights=weights[rows])
        return CriticPoint(model.num_timesteps, float(bias), float(np.sqrt(square)))

    def _ask(self, observations: Any) -> np.ndarray:
        """The critic's values: for DQN, of the greedy action."""
        network: Any = self._model.policy
        modes = [(part, part.training) for part in network.modules()]
        try:
            network.set_training_mode(False)
            tensor = network.obs_to_tensor(observations)[0]
            critic = network.q_net if isinstance(self._model, DQN) else network.predict_values
            with torch.no_grad():
                return critic(tensor).amax(dim=1).double().cpu().numpy()
        finally:
            for part, training in modes:
                part.training = training


class _RecentStates:
    """The raw ``(i, k, l)`` of the steps that a model's rollout or replay buffer holds.

    With arrivals these weight the errors. A policy's long run would not do: it can lie on a full
    queue, which no episode has time to reach.
    """

    def __init__(self, model: Any) -> None:
        buffer: Any = model.replay_buffer if isinstance(model, DQN) else model.rollout_buffer
        self._ring = np.zeros((max(buffer.buffer_size, FEWEST_STEPS), model.n_envs, 3), np.int32)
        self._envs, self._steps = model.get_env().unwrapped, 0
        self.record()

    def record(self) -> None:
        envs, newest = self._envs, self._ring[self._steps % len(self._ring)]
        if isinstance(envs, Batched):
            newest.T[:] = [envs.batch.states[name] for name in ("i", "k", "ell")]
        else:
            newest[:] = envs.env_method(APPLY, attrgetter("unwrapped.counts"))
        self._steps += 1

    def visits(self, problem: Any) -> np.ndarray:
        """How often each decision of the problem was met, up to the last that was."""
        states = self._ring[: self._steps].reshape(-1, 3)
        return np.bincount(problem.locate(states[states[:, 0] < problem.room]))
