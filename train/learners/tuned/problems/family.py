"""A family of systems, each of which shows its parameters."""

from typing import Any

import numpy as np

from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.learners.tuned.problems.base import TunedProblem, between, whole_groups
from collab_env.train.learners.tuned.settings import DQNSettings, PPOSettings


class Family(TunedProblem):
    """Costs differ a hundredfold between systems, so each has a unit, read off its observation."""

    @classmethod
    def ppo(cls, outline: ProblemOutline, steps: int | None) -> PPOSettings:
        """One critic cannot be exact on every system, so advantages are sampled in full."""
        steps = steps or 200_000_000
        envs = whole_groups(steps**0.5 / 1.5, 8 if steps < 1e6 else 16 if steps < 3e7 else 32)
        n_steps = 5 if steps < 1e6 else 10 if steps < 3e7 else 15
        return PPOSettings(
            steps,
            **envs,
            afterstates=cls.suits_afterstates(outline),
            width=64,
            activation="silu",
            n_steps=n_steps,
            batch_size=envs["n_envs"] * n_steps // 4,
            n_epochs=2,
            gae_lambda=between(steps, (1e5, 0.7), (3e7, 0.9)),
            sampled=1.0,
            entropy=0.1,
            final_entropy=0.003,
        )

    @classmethod
    def dqn(cls, outline: ProblemOutline, steps: int | None) -> DQNSettings:
        """For the same reason, the advantage has an output of its own."""
        steps = steps or 30_000_000
        return DQNSettings(
            steps,
            **whole_groups(steps**0.5 / 1.5, 8),
            afterstates=False,
            dueling=True,
            width=64,
            activation="silu",
            decay=2.0,
            train_freq=2 if steps >= 1e6 else 1,
            gradient_steps=2,
            batch_size=min(steps + 1, 2048),
            trace=8,
            final_epsilon=0.2,
        )

    def features(self) -> tuple[type, dict[str, Any]]:
        from collab_env.train.learners.networks import FamilyFeatures

        return FamilyFeatures, {"queue": self.sizes.queue}

    def errors(
        self, states: np.ndarray, places: np.ndarray, rewards: np.ndarray, changes: np.ndarray
    ) -> np.ndarray:
        _, _, _, c1, _, mu2, h0, h2 = states.T
        units = (self.sizes.queue * h0 / c1 + 1 + np.minimum(h2 / mu2, 1)) / 2
        return super().errors(states, places, rewards / units[places], changes)
