"""Reading a user's environment."""

from typing import Any

from collab_env.baselines.scoring.inspection import inspect_env
from collab_env.model.problem import Problem


def problem_of(env: Any) -> Problem:
    """The problem that an environment poses."""
    return inspect_env(env).problem
