"""Terms that a critic adds to its network's output, and the features that carry them.

Saved models refer to these classes by name, so they must keep name and layout. A term maps
observations to a value for each action. ``tuned.least_squares`` and ``tuned.job_costs`` fit them.
"""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from collab_env.train.learners.networks import (
    AfterstateQNetwork,
    RampFeatures,
    afterstates,
    ramp_widths,
)

COUNTS = 3  # the columns of an observation that come before a job's features
HINGES_BELOW = 20  # past this length of the queue, its cost is taken to be quadratic


class LinearValue(nn.Module):
    """A value of afterstates that is linear in products of a function of ``i`` and one of ``l``.

    The functions of ``i`` bend at the ``knots``, and those of ``l`` ever more often toward ``c2``.
    Each feature is scaled to the size that its weight may be expected to have, in units of a
    step's cost, so that one ridge penalty suits them all. A continuing problem also has features
    of the idle servers, and of the queue alone. The last ``convex`` features are those of the
    queue alone: with weights of 0 or more, each further job in it costs at least as much.
    """

    weight: torch.Tensor
    by_queue: torch.Tensor  # a row for each count of queueing jobs less idle servers, from -c1
    by_station: torch.Tensor  # a row for each l
    alone: torch.Tensor  # rows as by_queue

    def __init__(self, c1: int, c2: int, queue: int, knots: list[int], continuing: bool) -> None:
        super().__init__()
        self.c1, self.c2, self.continuing = c1, min(c1, c2), continuing
        excess = torch.arange(-c1, queue + 1, dtype=torch.float64)[:, None]
        i, idle = excess.clamp(min=0), (-excess).clamp(min=0)
        by_queue = [torch.ones_like(i), i / (c1 if continuing else queue)]
        widths = torch.tensor(knots, dtype=torch.float64)
        by_queue.append((1 - i / widths).clamp(min=0) * (widths / c1).clamp(max=1).sqrt() * 0.4)
        alone, self.convex = [i[:, :0]], 0
        if continuing:
            widths, hinges = torch.cat([_widths(c1), torch.tensor([c1])]), _widths(HINGES_BELOW)
            by_queue.append((idle / widths).clamp(max=1) * (widths / c1).sqrt() / 2)
            alone += [5 * idle, 2 * idle.square() / c1, 2 * torch.minimum(idle, widths[:-1])]
            alone += [-2 * (i - hinges).clamp(min=0), -5 * i, -2 * i.square() / c1]
            self.convex = len(hinges) + 2

        waiting = torch.arange(c1 + 1, dtype=torch.float64)[:, None] - self.c2
        by_station = [waiting, waiting.clamp(min=0)]
        for distance, span in ((waiting, c1 - self.c2), (-waiting, self.c2)):
            distance, widths = distance.clamp(min=0), _widths(span, 2)
            by_station.append(torch.minimum(distance, widths) * (widths / c1).sqrt() * 0.6)
            if span > 2:
                by_station.append(distance.square() / (2 * span))

        for name, columns in (("by_queue", by_queue), ("by_station", by_station), ("alone", alone)):
            self.register_buffer(name, torch.cat(columns, 1), persistent=False)
        size = self.by_queue.shape[1] * self.by_station.shape[1] + self.alone.shape[1]
        self.register_buffer("weight", torch.zeros(size, dtype=torch.float64))

    def features(self, counts: torch.Tensor) -> torch.Tensor:
        """The features of each afterstate."""
        row, ell = self._locate(counts)
        products = self.by_queue[row, :, None] * self.by_station[ell, None]
        return torch.cat([products.flatten(1), self.alone[row]], 1)

    def value(self, counts: torch.Tensor) -> torch.Tensor:
        """``features(counts) @ weight``, without making the products."""
        row, ell = self._locate(counts)
        products = len(self.weight) - self.alone.shape[1]
        weight = self.weight[:products].view(self.by_queue.shape[1], -1)
        value = ((self.by_queue[row] @ weight) * self.by_station[ell]).sum(1)
        return value + self.alone[row] @ self.weight[products:]

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.value(afterstates(observations).flatten(0, 1)).view(-1, 2).float()

    def _locate(self, counts: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Servers are idle only when nothing queues, so ``i + k + l`` tells both."""
        counts = counts.long()
        return counts.sum(1).clamp(0, len(self.alone) - 1), counts[:, 2].clamp(0, self.c1)


def _widths(limit: int, base: int = 3) -> torch.Tensor:
    return torch.tensor(ramp_widths(limit, base), dtype=torch.float64)


class LinearFeatures(RampFeatures):
    """Ramps of the counts, with a :class:`LinearValue` as ``term``."""

    term: LinearValue

    def __init__(self, observation_space: Box, knots: list[int], **ramps: Any) -> None:
        super().__init__(observation_space, **ramps)
        c1, c2, queue = ramps["c1"], ramps["c2"], ramps["queue"]
        self.term = LinearValue(c1, c2, queue, knots, continuing=ramps.get("idle", False))


class Standardiser(nn.Module):
    """Takes features out of their units, by the mean and deviation of the first jobs seen."""

    JOBS = 2000

    moments: torch.Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("moments", torch.zeros(3, size, dtype=torch.float64))

    def observe(self, features: torch.Tensor) -> None:
        """Update the count, the mean and the sum of squared deviations."""
        count, mean, squares = self.moments
        if len(count) and count[0] < self.JOBS:
            count += len(features)
            before = features - mean
            mean += before.sum(0) / count
            squares += (before * (features - mean)).sum(0)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        count, mean, squares = self.moments
        deviation = (squares / count.clamp(min=1)).sqrt().clamp(min=1e-30)
        return ((features - mean) / deviation).clamp(-5, 5).float()


class JobValue(nn.Module):
    """What a job's features add to the value of serving it alone."""

    def __init__(self, standardiser: Standardiser, width: int) -> None:
        super().__init__()
        self.standardiser = standardiser
        size = standardiser.moments.shape[1]
        self.layers = nn.Sequential(nn.Linear(size + 1, width), nn.ReLU(), nn.Linear(width, 1))

    def value(self, features: torch.Tensor) -> torch.Tensor:
        """The value of each job. A constant input keeps the first layer whole with no features."""
        return self.layers(nn.functional.pad(self.standardiser(features), (0, 1), value=1.0))[:, 0]

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return nn.functional.pad(self.value(observations[:, COUNTS:])[:, None], (0, 1))


class JobFeatures(RampFeatures):
    """Ramps of the counts, and the job: its value by a :class:`JobValue`, which is ``term``.

    With a ``job_width`` of 0 there is no such term, and the job's features are passed on,
    standardised. Counts alone, as in an afterstate, have zeros in the job's place.
    """

    def __init__(self, observation_space: Box, job_width: int, **ramps: Any) -> None:
        super().__init__(observation_space, **ramps)
        size = observation_space.shape[0] - COUNTS
        self.standardiser = Standardiser(size)
        self.term = JobValue(self.standardiser, job_width) if job_width else None
        self._features_dim += 1 if job_width else size

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        ramps = super().forward(observations[:, :COUNTS])
        features = observations[:, COUNTS:]
        if not features.shape[1]:
            return nn.functional.pad(ramps, (0, self.features_dim - ramps.shape[1]))
        job = self.term.value(features)[:, None] if self.term else self.standardiser(features)
        return torch.cat([ramps, job], 1)


class AdditiveQNetwork(AfterstateQNetwork):
    """``Q`` is the network's value of the counts once the job is placed, plus a term."""

    features_extractor: Any

    def forward(self, obs: Any) -> torch.Tensor:
        return super().forward(obs[:, :COUNTS]) + self.features_extractor.term(obs.float())


class AdditivePolicy(DQNPolicy):
    """A DQN policy built on :class:`AdditiveQNetwork`."""

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return AdditiveQNetwork(**arguments).to(self.device)
