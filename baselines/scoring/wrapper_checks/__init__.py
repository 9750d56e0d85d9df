"""Checks that a user's wrappers allow an exact score, and applies them to observations.

Start at ``stack``. A *layer* is a wrapper, or the environment beneath the wrappers. A *raw*
observation is one that no wrapper has changed. Unknown layers are run on a copy, never in place.
"""

from collab_env.baselines.scoring.wrapper_checks.layers import WrapperError
from collab_env.baselines.scoring.wrapper_checks.stack import CheckCache, WrapperStack, problem_of

__all__ = ["CheckCache", "WrapperError", "WrapperStack", "problem_of"]
