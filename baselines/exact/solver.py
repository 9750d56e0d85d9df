"""The exact optimum, as whole tables."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from collab_env.baselines.exact.optimum import difference_blocks
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.recursions import least_costs
from collab_env.model.clearing import ClearingProblem
from collab_env.model.dynamics import make_params
from collab_env.model.limits import MAX_TABLE, check_size
from collab_env.model.system import System


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum for every queue up to the one solved for.

    Attributes:
        values: ``v[i, l]``, the least expected cost; shape ``(queue + 1, c1 + 1)``.
        difference: ``D[i, l]``, what collaborating saves; shape ``(queue + 1, c1)``. A tie is an
            exact zero.

    Example:
        >>> from collab_env import SCENARIOS
        >>> from collab_env.baselines import solve
        >>> solution = solve(*SCENARIOS["default"])
        >>> print(solution.difference[11:14, 2].round(4))  # collaborate at l = 2 until i = 12
        [ 0.0667  0.     -0.05  ]
        >>> print(solution.action_values[12, 3].round(2))
        [-9.07 -9.13]
    """

    values: np.ndarray
    difference: np.ndarray

    @property
    def action_values(self) -> np.ndarray:
        """``Q[i, l, action]``, the best expected return from a decision; ``(queue, c1, 2)``.

        It counts from the decision on, so it leaves out the cost from before an episode's first
        decision. ``policy_values`` includes that, and takes any policy and discount.
        """
        return -sliding_window_view(self.values[:-1], 2, axis=1)


def solve(system: System, queue: int) -> Solution:
    """Solve the clearing problem exactly, in one pass over the queue.

    Args:
        system: The servers, rates and costs.
        queue: The longest backlog to solve for, from 1 to 10 million jobs.

    Returns:
        The least expected cost of each state, and what collaborating saves at each decision.

    Raises:
        ValueError: ``queue × c1`` is over 250 million, or the rates or costs are too far apart for
            a double.

    Example:
        >>> from collab_env import SCENARIOS
        >>> from collab_env.baselines import solve
        >>> system, queue = SCENARIOS["default"]
        >>> print(f"{solve(system, queue).values[queue].mean():.4f}")  # over the starts
        33.7969
    """
    queue = ClearingProblem(system, queue).queue
    check_size(system.c1, queue, MAX_TABLE, "whole tables")
    (difference,) = difference_blocks(ExactSystem(system), queue + 1, queue + 1)
    values = np.empty((queue + 1, system.c1 + 1))
    least_costs(make_params(system), queue, 1.0, values)
    return Solution(values, difference)
