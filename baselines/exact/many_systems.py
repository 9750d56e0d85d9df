"""Many small systems solved once, so that each further policy costs one pass over them.

A policy here is one flat array of the probability of collaborating: each system's ``(queue, c1)``
table in turn. Every system goes through the same recursions as it would alone, exact ties included.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from collab_env.baselines.exact.optimum import difference_blocks
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.recursions import advance_excess, least_costs
from collab_env.model.dynamics import Params, make_params
from collab_env.model.system import System


class Solved(NamedTuple):
    """One system, with ``D[:queue]``, ``v[:queue + 1]``, and its place in a flat policy."""

    exact: ExactSystem
    params: Params
    difference: np.ndarray
    values: np.ndarray
    place: slice

    def table(self, policy: np.ndarray) -> np.ndarray:
        """This system's ``(queue, c1)`` part of a flat policy."""
        return policy[self.place].reshape(self.difference.shape)

    def excess(self, policy: np.ndarray, queue: int) -> np.ndarray:
        """The policy's cost less the optimum, from each start ``l`` with ``queue`` jobs waiting."""
        excess, table = np.zeros(self.params.c1 + 1), self.table(policy)[:queue]
        advance_excess(self.params, excess, self.difference[:queue], table, table)
        return excess


def solve_each(systems: Sequence[System], queue: int) -> Iterator[Solved]:
    """Solve the systems in turn, for every queue up to ``queue``."""
    first = 0
    for system in systems:
        exact, params = ExactSystem(system), make_params(system)
        (difference,) = difference_blocks(exact, queue, queue)
        values = np.empty((queue + 1, system.c1 + 1))
        least_costs(params, queue, 1.0, values)
        yield Solved(exact, params, difference, values, slice(first, first + difference.size))
        first += difference.size
