"""What a policy faces in a user's environment, checked on a copy of it. Start at ``stack``."""

from collab_env.baselines.scoring.wrapper_checks.layers import WrapperError
from collab_env.baselines.scoring.wrapper_checks.stack import CheckCache, WrapperStack, problem_of

__all__ = ["CheckCache", "WrapperError", "WrapperStack", "problem_of"]
