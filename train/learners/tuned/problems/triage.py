"""Triage: the counts are valued as in clearing, and the job by a network of its own."""

from typing import Any

from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.learners.tuned.problems.base import TunedProblem, between, whole_groups
from collab_env.train.learners.tuned.settings import DQNSettings, PPOSettings


class Triage(TunedProblem):
    """A job's features are taken to matter only if it is served alone. Its risk is never seen."""

    @classmethod
    def ppo(cls, outline: ProblemOutline, steps: int | None) -> PPOSettings:
        return PPOSettings(
            **cls.shared(outline, steps),
            n_steps=5,
            n_epochs=8,
            refresh=8,
            gae_lambda=0.5,
            sampled=0.0,
            barrier=0.02,
            entropy=0.1,
            final_entropy=0.0,
        )

    @classmethod
    def dqn(cls, outline: ProblemOutline, steps: int | None) -> DQNSettings:
        shared = cls.shared(outline, steps)
        return DQNSettings(
            **shared,
            train_freq=4,
            gradient_steps=4,
            batch_size=min(shared["steps"] + 1, 1024),
            trace=2,
            exploration_fraction=0.2,
            final_epsilon=0.3,
        )

    @classmethod
    def shared(cls, outline: ProblemOutline, steps: int | None) -> dict[str, Any]:
        """What both learners choose alike."""
        steps = steps or 2_000_000
        return {
            "steps": steps,
            **whole_groups(steps**0.75 / 40, 1),
            "afterstates": cls.suits_afterstates(outline),
            "taper": between(steps, (1e4, 1), (1e6, 0.5)),
            "learning_rate": 1e-2,
            "value_scale": 4.0,
        }

    def features(self) -> tuple[type, dict[str, Any]]:
        from collab_env.train.learners.terms import JobFeatures

        job_width = self.settings.job_width * self.settings.afterstates
        return JobFeatures, self.ramps() | {"idle": True, "job_width": job_width}
