"""The networks. Saved models refer to these classes by name, so they must keep name and layout."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

QUEUE, STATION_1, STATION_2 = 0, 1, 2  # columns of an observation
BUSY = slice(STATION_1, None)  # the two that add up to the busy servers


class RampFeatures(BaseFeaturesExtractor):
    """Turns raw counts into ramps, each rising from -1 to 1 over a range of ``i`` or of ``l``.

    The ramps narrow toward an empty queue and toward ``l = c2``, where one job more or less matters
    most. The narrowest says whether a specialist is free. Without ``fine``, there are only the two
    that span the whole ranges. ``idle`` adds ramps over ``k + l``, for when it is not fixed.

    With ``taper``, a narrower ramp is also lower, so the network stays smooth unless the data
    insist, and two more ramps meet at ``l = c2``.
    """

    weight: torch.Tensor
    bias: torch.Tensor
    height: torch.Tensor

    def __init__(
        self,
        observation_space: Box,
        c1: int,
        c2: int,
        queue: int,
        fine: bool,
        idle: bool = False,
        taper: float = 0.0,
    ) -> None:
        ramps: list[tuple[Any, int, int]] = [(QUEUE, 0, queue), (STATION_2, 0, c1)]
        if fine:
            ramps += [(QUEUE, 0, width) for width in ramp_widths(queue)]
        if fine and c2 < c1:
            ramps += [(STATION_2, c2 - 1, c2 - 1 + width) for width in ramp_widths(c1 - c2 + 1)]
            ramps += [(STATION_2, c2 - 1 - width, c2 - 1) for width in ramp_widths(c2)]
        if idle:
            ramps += [(BUSY, c1 - width, c1) for width in ([*ramp_widths(c1)] * fine + [c1])]
        if fine and taper and c2 < c1:
            ramps += [(STATION_2, 0, c2), (STATION_2, c2, c1)]
        super().__init__(observation_space, len(ramps))
        weight = np.zeros((len(ramps), 3), np.float32)
        bias = np.zeros(len(ramps), np.float32)
        for n, (column, low, high) in enumerate(ramps):
            weight[n, column] = 2 / (high - low)
            bias[n] = -(high + low) / (high - low)
        self.register_buffer("weight", torch.from_numpy(weight))
        self.register_buffer("bias", torch.from_numpy(bias))
        shares = [(high - low) / (queue if column == QUEUE else c1) for column, low, high in ramps]
        self.register_buffer("height", torch.tensor(shares) ** taper, persistent=False)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (
            nn.functional.linear(observations, self.weight, self.bias).clamp_(-1, 1) * self.height
        )


def ramp_widths(limit: int, base: int = 3) -> list[int]:
    """The powers of ``base`` below ``limit``: 1, 3, 9, ..."""
    return [base**power for power in range(limit.bit_length()) if base**power < limit]


class FamilyFeatures(BaseFeaturesExtractor):
    """Turns a family's observation into counts, shares of the servers, and logarithms of ratios."""

    def __init__(self, observation_space: Box, queue: int) -> None:
        super().__init__(observation_space, 21)
        self.queue = queue

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        i, k, ell, c1, c2, mu2, h0, h2 = observations.T
        waiting, served = (ell - c2).clamp(min=0), torch.minimum(ell, c2)
        rate = (k + served * mu2).clamp(min=0.1)
        columns = (
            *(2 * i / self.queue - 1, torch.log1p(i) - 2, 2 * (i / 3).clamp(max=1) - 1),
            *(2 * ell / c1 - 1, 2 * c2 / c1 - 1, 3 * torch.log(c1 / 3), torch.log(c2)),
            *(2 * (ell - c2 + 1).clamp(0, 1) - 1, 2 * waiting.clamp(max=1) - 1),
            *(waiting / c2, torch.log1p(k) - 1, torch.log(rate / c1) * 2),
            *(2 * torch.log(mu2), 1 - 1 / mu2, torch.log(h0 + 1e-3) / 1.5 + 1.5),
            *(torch.log(h2) + 0.8, torch.log(h2 / mu2) + 0.8, (h2 / mu2).clamp(max=3) - 1),
            torch.log((i + 0.5) * h0 / c1 + 0.01) / 1.5 + 0.5,
            ((i + 0.5) * h0 / c1).clamp(max=3) - 1,
            torch.log((ell + 1).clamp(min=c2) / c2 * h2 / mu2),
        )
        return torch.stack(columns, dim=1)


def afterstates(observations: torch.Tensor) -> torch.Tensor:
    """For each observation and action, the counts once the job in hand is placed: (n, 2, d)."""
    placed = observations[:, None].repeat(1, 2, 1)
    placed[:, 0, STATION_1] += 1
    placed[:, 1, STATION_2] += 1
    return placed


class AfterstateQNetwork(QNetwork):
    """``Q`` is one function of the counts once the job is placed.

    Collaborating at ``l`` and working alone at ``l + 1`` then share what is learnt of them.
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.q_net[-1] = nn.Linear(self.net_arch[-1], 1)

    def value(self, placed: torch.Tensor) -> torch.Tensor:
        """The value of each afterstate."""
        return self.q_net(self.features_extractor(placed))[:, 0]

    def forward(self, obs: Any) -> torch.Tensor:
        return self.value(afterstates(obs.float()).flatten(0, 1)).view(-1, 2)


class AfterstatePolicy(DQNPolicy):
    """A DQN policy built on :class:`AfterstateQNetwork`."""

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return AfterstateQNetwork(**arguments).to(self.device)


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
