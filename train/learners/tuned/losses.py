"""The losses of the tuned models, each under its equation.

A batch has ``N`` samples, numbered by ``n``. Samples that share an input are pooled, so that a
network sees each input once. Pooling leaves every gradient as it is.
"""

from typing import NamedTuple

import numpy as np
import torch

from collab_env.train.learners.tuned.distinct import renumber


def floats(array: np.ndarray) -> torch.Tensor:
    """An array as the network takes it."""
    return torch.from_numpy(array.astype(np.float32))


def gae(errors: np.ndarray, decays: np.ndarray) -> np.ndarray:
    """Generalised advantage estimation (Schulman et al., 2016), from one-step errors ``δ``.

        A[t] = δ[t] + decay[t]·A[t + 1]

    The first axis is time. A decay is ``gamma·λ``, or 0 where the next step does not follow on.
    """
    sums = errors.copy()
    for t in range(len(sums) - 2, -1, -1):
        sums[t] += decays[t] * sums[t + 1]
    return sums


class Regression(NamedTuple):
    """Samples for a critic, pooled: each distinct input once, with its mean target and weight."""

    rows: np.ndarray
    targets: torch.Tensor
    shares: torch.Tensor

    @classmethod
    def pool(cls, rows: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> "Regression":
        """Pool samples, each of which has a row in ``weights``."""
        found, places = renumber(rows)
        counts = np.bincount(places)
        means = np.bincount(places, targets.ravel()) / counts
        return cls(found, floats(means), floats(counts * np.square(weights[found]) / len(places)))

    def loss(self, values: torch.Tensor) -> torch.Tensor:
        """The weighted squared error, less the part that no value could remove.

        L = Σ_n weight(x_n)²·(V(x_n) - target_n)² / N
        """
        return self.shares @ (values - self.targets).square()


class Surrogate(NamedTuple):
    """Samples for PPO's policy, pooled by state and action.

    A sample's clip depends only on the sign of its advantage, so two sums lose nothing.
    """

    rows: np.ndarray
    gains: torch.Tensor
    losses: torch.Tensor
    shares: torch.Tensor

    @classmethod
    def pool(cls, places: np.ndarray, actions: np.ndarray, advantages: np.ndarray) -> "Surrogate":
        """Standardise the advantages, as the library does, and add them up."""
        rows, local = renumber(places)
        pairs, size = 2 * local + actions.ravel(), len(local)
        scaled = (advantages - advantages.mean()).ravel() / ((advantages.std() + 1e-8) * size)
        gains, losses = (
            floats(np.bincount(pairs, part(scaled, 0), 2 * len(rows)).reshape(-1, 2))
            for part in (np.maximum, np.minimum)
        )
        return cls(rows, gains, losses, floats(np.bincount(local)[:, None] / size))

    def loss(
        self, log_probabilities: torch.Tensor, old: torch.Tensor, clip: float, entropy: float
    ) -> torch.Tensor:
        """Minus the clipped objective (Schulman et al., 2017), with a bonus for entropy ``H``.

        ratio_n = π(a_n | s_n) / π_old(a_n | s_n)
        gain_n = min(ratio_n·A_n, clamp(ratio_n, 1 - clip, 1 + clip)·A_n)
        L = -Σ_n (gain_n + entropy·H(π(· | s_n))) / N
        """
        ratio = (log_probabilities - old).exp()
        gain = self.gains * ratio.clamp(max=1 + clip) + self.losses * ratio.clamp(min=1 - clip)
        return (entropy * self.shares * log_probabilities.exp() * log_probabilities - gain).sum()

    def barrier(self, log_probabilities: torch.Tensor) -> torch.Tensor:
        """A log barrier, which keeps either action from dying out.

        L = -Σ_n Σ_a log π(a | s_n) / N
        """
        return -(self.shares * log_probabilities).sum()
