"""The networks. Saved models refer to these classes by name, so they must keep name and layout."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

QUEUE, STATION_2 = 0, 2  # columns of an observation


class RampFeatures(BaseFeaturesExtractor):
    """Turns raw counts into ramps, each rising from -1 to 1 over a range of ``i`` or of ``l``.

    The ramps narrow toward an empty queue and toward ``l = c2``, where one job more or less matters
    most. The narrowest says whether a specialist is free. Without ``fine``, there are only the two
    that span the whole ranges.
    """

    weight: torch.Tensor
    bias: torch.Tensor

    def __init__(self, observation_space: Box, c1: int, c2: int, queue: int, fine: bool) -> None:
        ramps = [(QUEUE, 0, queue), (STATION_2, 0, c1)]
        if fine:
            ramps += [(QUEUE, 0, width) for width in _widths(queue)]
        if fine and c2 < c1:
            ramps += [(STATION_2, c2 - 1, c2 - 1 + width) for width in _widths(c1 - c2 + 1)]
            ramps += [(STATION_2, c2 - 1 - width, c2 - 1) for width in _widths(c2)]
        super().__init__(observation_space, len(ramps))
        weight = np.zeros((len(ramps), 3), np.float32)
        bias = np.zeros(len(ramps), np.float32)
        for n, (column, low, high) in enumerate(ramps):
            weight[n, column] = 2 / (high - low)
            bias[n] = -(high + low) / (high - low)
        self.register_buffer("weight", torch.from_numpy(weight))
        self.register_buffer("bias", torch.from_numpy(bias))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return nn.functional.linear(observations, self.weight, self.bias).clamp_(-1, 1)


def _widths(limit: int) -> list[int]:
    """1, 3, 9, ... below ``limit``."""
    return [3**power for power in range(limit.bit_length()) if 3**power < limit]


class DuelingQNetwork(QNetwork):
    """``Q = value ± advantage``.

    The choice rests on an output of its own, not on a small difference between two large ones.
    """

    def __init__(self, value_scale: float, **arguments: Any) -> None:
        super().__init__(**arguments)
        mixing = torch.tensor([[value_scale, value_scale], [-1.0, 1.0]])
        self.mixing = nn.Buffer(mixing)

    def forward(self, obs: PyTorchObs) -> torch.Tensor:
        return super().forward(obs) @ self.mixing


class DuelingPolicy(DQNPolicy):
    """A DQN policy built on :class:`DuelingQNetwork`."""

    def __init__(self, *arguments: Any, value_scale: float = 1.0, **keywords: Any) -> None:
        self.value_scale = value_scale
        super().__init__(*arguments, **keywords)

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return DuelingQNetwork(self.value_scale, **arguments).to(self.device)
