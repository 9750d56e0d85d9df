"""The scale and shift that a model's wrappers apply to the environment's rewards.

A ``VecNormalize``, or a subclass, follows running statistics, so it is asked what it does now.
Whatever lies before, between or after such layers must be one fixed line, found from the rewards.
"""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecNormalize

from collab_env.baselines.scoring.wrapper_checks.layers import Role, holds_envs, layers_of, role
from collab_env.baselines.scoring.wrapper_checks.sub_environments import run_on_each

SETTLING = 10  # steps, in which VecNormalize has no scale to speak of, and so clips
MOST_CLIPPED = 0.01  # of all the rewards since
ROUNDING = 1e-5  # of the largest reward, as rewards are float32

Line = tuple[float, float]  # a reward r becomes scale * r + shift


class RewardScaling:
    """Follows each step's rewards from the simulation to the model, and refuses all but a line."""

    def __init__(self, model: Any) -> None:
        layers = layers_of(model.get_env())
        self._normalisers = [each for each in reversed(layers) if isinstance(each, VecNormalize)]
        self._fits = [_FittedLine() for _ in range(len(self._normalisers) + 1)]
        # DQN's replay buffer takes rewards from the outermost normaliser, past any later wrapper.
        self._skips_last = isinstance(model, DQN) and bool(self._normalisers)
        self._may_change = _may_change_rewards(layers) or (
            holds_envs(layers[-1]) and run_on_each(layers[-1], [_may_change_rewards])[0]
        )
        self._steps, self._warned = 0, False
        self._paid = self._clipped = 0.0

    def watch(self, rewards: np.ndarray, infos: list[dict[str, Any]]) -> None:
        """Take in one step, with the rewards that the model was given."""
        if not all("cost" in info for info in infos):
            raise _cannot_undo("a wrapper drops info['cost'], so the rewards cannot be checked")
        self._steps += 1
        passed = -np.array([info["cost"] for info in infos])
        for fit, layer in zip(self._fits, self._normalisers, strict=False):
            fit.add(passed, received := layer.get_original_reward())
            scale, shift = _line_of(layer)
            unclipped = scale * received.astype(np.float64) + shift
            limit = layer.clip_reward if layer.norm_reward else np.inf
            passed = np.clip(unclipped, -limit, limit)
            if self._steps > SETTLING:
                self._paid += np.abs(unclipped / scale).sum()
                self._clipped += np.abs((unclipped - passed) / scale).sum()
        self._fits[-1].add(passed, rewards)

    def line(self) -> Line | None:
        """What all the wrappers now do together; None until enough rewards have shown it."""
        self._check_clipping()
        if self._may_change and not self._steps:
            return None
        lines = [self._fits[0].line()]
        for layer, fit in zip(self._normalisers, self._fits[1:], strict=True):
            lines += [_line_of(layer), fit.line()]
        scale, shift = 1.0, 0.0
        for line in lines[:-1] if self._skips_last else lines:
            if line is None:
                return None
            scale, shift = line[0] * scale, line[0] * shift + line[1]
        return scale, shift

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


class _FittedLine:
    """The line through the lowest and the highest reward so far. All others must lie on it."""

    def __init__(self) -> None:
        self._ends = np.empty((2, 0))  # a row of rewards before the wrappers, and a row after

    def add(self, before: np.ndarray, after: np.ndarray) -> None:
        x, y = points = np.hstack([self._ends, [before, after]])
        self._ends = points[:, [x.argmin(), x.argmax()]]
        misses = np.abs(y - np.interp(x, *self._ends))
        if not misses.max() <= ROUNDING * np.abs(y).max():
            n = misses.argmax()
            raise _cannot_undo(f"{x[n]:g} became {y[n]:g}, off the line that the others are on")

    def line(self) -> Line | None:
        if np.allclose(self._ends[0], self._ends[1], rtol=ROUNDING, atol=0):  # or no reward yet
            return 1.0, 0.0
        (x0, x1), (y0, y1) = self._ends.tolist()
        if x1 - x0 <= 100 * ROUNDING * abs(x0):
            return None
        if y0 == y1:
            raise _cannot_undo(f"every reward became {y0:g}")
        scale = (y1 - y0) / (x1 - x0)
        return scale, y0 - scale * x0


def _line_of(layer: VecNormalize) -> Line:
    """What a normaliser now does, from two rewards that are small enough not to be clipped."""
    size = np.ptp(layer.unnormalize_reward(np.array([0, min(layer.clip_reward, 1) / 2])))
    shift, higher = layer.normalize_reward(np.array([0, size])).tolist()
    return (higher - shift) / float(size), shift


def _may_change_rewards(layers: list[Any]) -> bool:
    return any(role(each) is Role.UNKNOWN or isinstance(each, gym.RewardWrapper) for each in layers)


def _cannot_undo(cause: str) -> ValueError:
    return ValueError(
        f"values=True cannot undo this change to the rewards: {cause}. It undoes a fixed scale "
        "and shift, and the running ones of VecNormalize"
    )
