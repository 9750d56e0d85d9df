"""Reading and assigning the parameters of a live environment, as a curriculum does."""

from collab_env.live.parameters import (
    PARAMETERS,
    REPORTED_COUNTS,
    HasProblem,
    has_parameter,
    read_parameter,
    warn_unused,
    with_parameter,
)
from collab_env.live.wrappers import APPLY, is_own

__all__ = [
    "APPLY",
    "PARAMETERS",
    "REPORTED_COUNTS",
    "HasProblem",
    "has_parameter",
    "is_own",
    "read_parameter",
    "warn_unused",
    "with_parameter",
]
