"""What a policy faces in a user's environment, checked by running it. Start at ``stack``."""

from collab_env.baselines.scoring.environments.stack import WrapperStack, problem_of

__all__ = ["WrapperStack", "problem_of"]
