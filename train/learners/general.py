"""All that ``ppo-general``, ``dqn-general`` and users' copies of them import from collab-env.

Nothing here knows the problem. Every column of an observation is treated alike.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from torch import nn

from collab_env.train.learners.schedule import Decay
from collab_env.train.learners.settings import amount, choice, count, override, share
from collab_env.train.trials.trial import Trial

__all__ = [
    "CentredRewards",
    "Decay",
    "Trial",
    "amount",
    "choice",
    "count",
    "initialise",
    "override",
    "share",
    "warm_up",
]

INPUTS = ("log", "linear", "raw")  # only copies of release 0.4.0's learners read this
WARM_UP = 0.01  # the share of the budget that is spent on measuring the inputs


def expand(x: torch.Tensor, inputs: str) -> torch.Tensor:
    """Each column x, and if ``inputs`` is "log", sign(x) log(1 + |x|) beside it.

    The logarithm tells 0 from 1 as clearly as 100 from 200. The column itself suits a value that
    grows in step with it.
    """
    return torch.cat([x, x.sign() * x.abs().log1p()], dim=1) if inputs == "log" else x


class ScaledInputs(BaseFeaturesExtractor):
    """Standardises the inputs inside the network, so a saved model needs no normaliser."""

    takes_raw_observations = True  # evaluate reads this, and does not warn of a missing one

    def __init__(self, space: gym.Space, inputs: str, mean: list[float], std: list[float]) -> None:
        super().__init__(space, len(mean))
        self.inputs, self.mean, self.std = inputs, torch.tensor(mean), torch.tensor(std)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        features = expand(observations, self.inputs)
        return (features - self.mean.to(features)) / self.std.to(features)


def warm_up(envs: VecEnv, budget: int, inputs: str) -> tuple[dict[str, Any], int]:
    """Play at random for 1% of the budget, to measure the inputs' means and deviations.

    Args:
        envs: Environments with discrete actions, whose observation is a vector.
        budget: The steps of the whole run.
        inputs: ``"linear"`` standardises each column, ``"log"`` also adds its standardised
            logarithm, and ``"raw"`` leaves it as it is.

    Returns:
        The ``policy_kwargs`` that put this scaling inside the network, and the steps left.

    Example:
        >>> policy_kwargs, steps = warm_up(make_vec_env(10), 10_000, "log")
        >>> steps
        9900
    """
    actions, shown = envs.action_space, envs.observation_space
    if not isinstance(actions, gym.spaces.Discrete) or actions.start != 0:
        raise ValueError(f"the general learners need Discrete actions from 0, got {actions}")
    if not isinstance(shown, gym.spaces.Box) or len(shown.shape) != 1:
        raise ValueError(
            f"the general learners need observations in a flat Box, got {shown}; wrap the "
            "environment in gymnasium.wrappers.FlattenObservation"
        )
    # A process's first optimiser takes seconds to import, so do that before the clock starts.
    torch.optim.AdamW([torch.zeros(1)])
    steps = min(max(round(WARM_UP * budget / envs.num_envs), 8), budget // envs.num_envs // 2)
    seen = [envs.reset()]
    seen += [envs.step(np.random.randint(actions.n, size=envs.num_envs))[0] for _ in range(steps)]
    columns = expand(torch.tensor(np.array(seen)).flatten(0, 1), inputs).double()
    mean, std = columns.mean(0), columns.std(0, correction=0)
    if inputs == "raw":
        mean, std = torch.zeros_like(mean), torch.ones_like(std)
    scaling = {"inputs": inputs, "mean": mean.tolist(), "std": std.where(std > 1e-9, 1).tolist()}
    extractor = {"features_extractor_class": ScaledInputs, "features_extractor_kwargs": scaling}
    return extractor, budget - steps * envs.num_envs


class CentredRewards(VecNormalize):
    """A ``VecNormalize`` that centres rewards, and scales them so that a return is of order 1.

    It gives ``3 (1 - gamma) (r - shift) / rms(r - shift)``, and leaves observations alone. The
    shift is the mean of all rewards so far, or 0 if ``centre`` is false. Costs all have one sign,
    so without it most of a value is a constant that says nothing about the action. It is harmless
    if no action changes an episode's length. Where one can, as in CartPole, do not centre.

    >>> envs = CentredRewards(make_vec_env(8), gamma=0.9, centre=True)
    """

    def __init__(self, envs: VecEnv, gamma: float, centre: bool) -> None:
        super().__init__(envs, norm_obs=False, clip_reward=np.inf, gamma=gamma)
        self.centre, self.scale = centre, 3 * max(1 - gamma, 0.005)
        self.ret_rms = RunningMeanStd(epsilon=1e-30)  # no prior, so that units do not matter

    def _update_reward(self, reward: np.ndarray) -> None:
        self.ret_rms.update(reward.astype(np.float64))  # of rewards, not the library's returns

    def _shift_and_spread(self) -> tuple[Any, Any]:
        shift = self.ret_rms.mean * self.centre
        return shift, np.sqrt(self.ret_rms.var + (self.ret_rms.mean - shift) ** 2)

    def normalize_reward(self, reward: np.ndarray) -> np.ndarray:
        shift, spread = self._shift_and_spread()
        return np.asarray(self.scale * (reward - shift) / spread, np.float32)

    def unnormalize_reward(self, reward: np.ndarray) -> np.ndarray:
        shift, spread = self._shift_and_spread()
        return np.asarray(shift + reward * spread / self.scale)


def initialise(*layers: nn.Module, gain: float) -> None:
    """Set a network's first weights: 0 in the output layer, and elsewhere uniform.

    The bound is ``gain`` over the root of a layer's inputs, for biases too, so that the units do
    not all bend at the mean input. Layers other than ``nn.Linear`` keep their own weights.

    >>> from torch import nn
    >>> initialise(nn.Linear(3, 64), nn.ReLU(), nn.Linear(64, 2), gain=1)
    """
    weighted = [each for part in layers for each in part.modules() if [*each.parameters(False)]]
    for layer in (each for each in weighted if type(each) is nn.Linear):
        for weights in layer.parameters():
            if layer is weighted[-1]:
                nn.init.zeros_(weights)
            else:
                nn.init.uniform_(weights, -(bound := gain / layer.in_features**0.5), bound)


def environments(wanted: float) -> int:
    """A whole number of environments. Only copies of release 0.4.0's learners call this."""
    return min(max(round(wanted), 1), 4096)


def train(model: BaseAlgorithm, trial: Trial, steps: int) -> None:
    """Learn while the trial watches. Only copies of release 0.4.0's learners call this."""
    model.set_logger(Logger(None, []))
    trial.watch(model)
    model.learn(steps, log_interval=None)  # type: ignore[arg-type]
