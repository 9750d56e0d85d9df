"""Clearing one system. The rules for its default hyperparameters serve every size."""

from typing import Any

import numpy as np

from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.learners.tuned.problems.base import TunedProblem, between, whole_groups
from collab_env.train.learners.tuned.settings import DQNSettings, PPOSettings


class Clearing(TunedProblem):
    """With few samples the critic's linear term does most of the work; the network refines it."""

    @classmethod
    def ppo(cls, outline: ProblemOutline, steps: int | None) -> PPOSettings:
        shared = cls.shared(outline, steps)
        steps = shared["steps"]
        return PPOSettings(
            **shared,
            n_steps=10,
            n_epochs=round(between(steps, (1e3, 20), (1e5, 5))),
            refresh=20,
            clip_range=0.5,
            gae_lambda=0.6,
            sampled=0.0,
            learning_rate=1e-2,
            critic_weight=0.1,
            barrier=0.05,
            entropy=0.0,
            final_entropy=0.0,
        )

    @classmethod
    def dqn(cls, outline: ProblemOutline, steps: int | None) -> DQNSettings:
        shared = cls.shared(outline, steps)
        steps, term = shared["steps"], shared["afterstates"]  # with no term, the network learns all
        return DQNSettings(
            **shared,
            learning_rate=3e-4 if term else 1e-2,
            decay=2.0,
            train_freq=10 if term else 1,
            batch_size=min(steps + 1, 2048),
            trace=2,
            exploration_fraction=0.05,
            final_epsilon=float(f"{min(2 / outline.c1, 0.5):.3g}"),
        )

    @classmethod
    def shared(cls, outline: ProblemOutline, steps: int | None) -> dict[str, Any]:
        """What both learners choose alike. Fresh starts spread the samples over the states.

        With many servers, a fit to such samples is unstable unless its penalty keeps pace with
        their number.
        """
        steps = steps or 1_000_000
        return {
            "steps": steps,
            **whole_groups(25 * (steps / 1e4) ** (0.6 if steps < 1e4 else 0.85), 1),
            "afterstates": cls.suits_afterstates(outline),
            "restart": 20 if steps < 1e4 else 30,
            "pieces": round(between(steps, (1e3, 1), (1e4, 4), (1e5, 8), (1e6, 12))),
            "shrinkage": round(max(steps * outline.c1 / 7e5, 16) ** 0.5, 1),
            "fits": 8,
            "horizon": 30.0,
            "sweeps": 4,
            "taper": 0.5,
            "value_scale": max(outline.c1 / 10, 1.0),
        }

    def features(self) -> tuple[type, dict[str, Any]]:
        from collab_env.train.learners.networks import RampFeatures
        from collab_env.train.learners.terms import LinearFeatures

        if self.settings.fits and self.settings.afterstates:
            return LinearFeatures, self.ramps() | {"knots": self.knots()}
        return RampFeatures, self.ramps()

    def knots(self) -> list[int]:
        """The queue lengths at which the linear term bends: evenly spaced, and closer toward 0."""
        c1, _, queue = self.sizes
        spacing = -(-queue // self.settings.pieces)
        near = [2**power for power in range(spacing.bit_length()) if c1 / 8 < 2**power < spacing]
        return [*near, *range(spacing, queue, spacing)]

    def baseline_features(self, afterstates: np.ndarray) -> np.ndarray:
        """What a least-squares fit makes its baseline from. The last step also pays to drain."""
        (c1, _, queue), i = self.sizes, afterstates[:, :1].astype(np.float64)
        ramps = np.minimum(i / np.array(self.knots()), 1)
        return self.step_cost * np.hstack([10 + 0 * i, 10 * i / queue, 10 * c1 * (i == 0), ramps])
