"""What a policy faces in a user's environment, checked by running it. Start at ``view``."""

from collab_env.baselines.scoring.environments.view import View, problem_of

__all__ = ["View", "problem_of"]
