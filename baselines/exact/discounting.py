"""The policy that a learner would find if it discounted each step, and found it perfectly."""

import numpy as np

from collab_env.baselines.exact.recursions import optimal_values
from collab_env.model.dynamics import make_chain
from collab_env.model.system import System


def discounted_policy(system: System, queue: int, gamma: float) -> np.ndarray:
    """The ``(queue, c1)`` table that is optimal for ``CollabClearing-v0`` at discount ``gamma``."""
    values = np.empty((queue, system.c1 + 1))
    optimal_values(make_chain(system), queue, gamma, values)
    return values[:, :-1] >= values[:, 1:]
