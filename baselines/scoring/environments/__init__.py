"""What a policy faces in a user's environment, checked on a copy of it. Start at ``stack``."""

from collab_env.baselines.scoring.environments.stack import CheckCache, WrapperStack, problem_of
from collab_env.baselines.scoring.environments.verdicts import WrapperError

__all__ = ["CheckCache", "WrapperError", "WrapperStack", "problem_of"]
