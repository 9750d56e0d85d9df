"""A stable-baselines3 model's critic, in the environment's own units, beside the exact values."""

import warnings
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.problems.base import BATCH
from collab_env.baselines.scoring.values import find_values
from collab_env.baselines.scoring.wrapper_checks import CheckCache, problem_of

SETTLING = 10  # steps, in which VecNormalize has no scale to speak of, and so clips
MOST_CLIPPED = 0.01  # of all the rewards since


class CriticCheck:
    """Measures a critic's error, and watches that it learns from the environment's own rewards."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, OnPolicyAlgorithm | DQN):
            raise ValueError(
                f"values=True reads the critic of PPO, A2C or DQN, not of {type(model).__name__}; "
                "set its critic beside policy_values(model, env, gamma=model.gamma) yourself"
            )
        self._model, self._steps, self._warned = model, 0, False
        self._paid = self._clipped = 0.0

    def watch(self, rewards: np.ndarray, infos: list[dict[str, Any]]) -> None:
        """Refuse a step whose rewards are not minus its costs, as ``VecNormalize`` scales them."""
        if not all("cost" in info for info in infos):
            raise _cannot_undo("a wrapper drops info['cost'], so the rewards cannot be checked")
        paid, (scale, limit) = -np.array([info["cost"] for info in infos]), self._scaling()
        expected = np.clip(paid / scale, -limit, limit)
        if not np.all(right := np.abs(rewards - expected) <= 1e-5 * np.abs(expected)):
            n = right.argmin()
            raise _cannot_undo(
                f"the model was given a reward of {rewards[n]:g} in place of {expected[n]:g}"
            )
        self._steps += 1
        if self._steps > SETTLING:
            self._paid += np.abs(paid).sum()
            self._clipped += scale * np.abs(paid / scale - expected).sum()

    def errors(self, env: Any, check: bool, cache: CheckCache) -> tuple[float, float]:
        """The mean and the root mean square of the critic less the truth, weighted by visits."""
        model, greedy = self._model, isinstance(self._model, DQN)
        if model.gamma == 1 and problem_of(env).continuing:
            raise ValueError(
                "values=True needs a gamma below 1 with arrivals: episodes never end, so with no "
                "discount the critic's targets grow for ever"
            )
        self._check_clipping()
        found = find_values(model, env, model.gamma, greedy, check, cache)
        visited = np.flatnonzero(found.visits)
        parts = np.split(visited, range(BATCH, len(visited), BATCH))
        critic = np.concatenate([self._ask(batches.take(found.observations, p)) for p in parts])
        error, weights = critic * self._scaling()[0] - found.v[visited], found.visits[visited]
        bias, square = np.average([error, error**2], axis=1, weights=weights)
        return float(bias), float(np.sqrt(square))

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

    def _scaling(self) -> tuple[float, float]:
        """What ``VecNormalize`` now divides a reward by, and where it clips the result."""
        layer = self._model.get_vec_normalize_env()
        if layer is None or not layer.norm_reward:
            return 1.0, np.inf
        return float(np.sqrt(layer.ret_rms.var + layer.epsilon)), layer.clip_reward

    def _check_clipping(self) -> None:
        if not self._clipped:
            return
        share = self._clipped / self._paid
        cause = f"VecNormalize has clipped away {100 * share:.2g}% of the rewards"
        if share > MOST_CLIPPED:
            raise ValueError(f"values=True cannot undo clipping, and {cause}; raise clip_reward")
        if not self._warned:
            message = f"{cause}, which shows in exact/value_bias; raise clip_reward"
            warnings.warn(message, stacklevel=2)
            self._warned = True


def _cannot_undo(cause: str) -> ValueError:
    return ValueError(
        f"values=True cannot undo a change to the rewards: {cause}. Train on the environment's "
        "own rewards, or scale them with one VecNormalize"
    )
