"""``solve_triage``: the optimum of a triage problem, given its environment."""

from typing import Any

from collab_env.baselines.exact.triage import TriageOptimum
from collab_env.baselines.scoring.problems.triage import TriageScorer
from collab_env.baselines.scoring.wrapper_checks import problem_of
from collab_env.model.triage import TriageProblem


def solve_triage(env: Any) -> TriageOptimum:
    """Find the optimum of a triage environment.

    Args:
        env: A ``CollabTriage-v0``, single or vector, wrapped or not.

    Returns:
        The least expected cost of each state, and the least risk at which to collaborate there.

    Raises:
        ValueError: ``env`` is another environment, or is past the limits of exact scoring.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import solve_triage
        >>> optimum = solve_triage(gym.make("CollabTriage-v0", scenario="acuity"))
        >>> print(optimum.thresholds[10, 0].round(2))  # at i = 10 and k = 0, by l
        [0.15 0.2  0.26 0.34]
    """
    problem = problem_of(env)
    if not isinstance(problem, TriageProblem):
        raise ValueError(f"env must be a {TriageProblem.env_id}, got a {problem.env_id}")
    return TriageScorer(problem).optimum
