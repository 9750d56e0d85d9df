"""What exact scoring returns."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Where a policy loses.

    On the clearing problem each table has shape ``(queue, c1)``, indexed by decision ``[i, l]``.
    On triage it is indexed by ``i``, the pair ``(k, l)`` and the job, and on the others it is flat.
    In each case, ``table.ravel()`` lines up with ``decisions``.

    Attributes:
        collaborate: The policy's probability of collaborating.
        visits: How often the decision is met. Where a backlog is cleared, this is the probability
            that an episode meets it, and those at each ``i`` add up to 1.
        excess: The decision's share of the excess cost. All add up to ``cost - optimal_cost``.
        decisions: The raw observation at each decision, one a row.
    """

    collaborate: np.ndarray
    visits: np.ndarray
    excess: np.ndarray
    decisions: np.ndarray


@dataclass(frozen=True)
class Evaluation:
    """A policy's exact score.

    Attributes:
        cost: Its expected cost, as the problem defines it.
        optimal_cost: The least that any policy can achieve.
        gap: ``cost / optimal_cost - 1``, a fraction: 0.01 is 1%.
        breakdown: Where it loses, if that was asked for.
    """

    cost: float
    optimal_cost: float
    gap: float
    breakdown: Breakdown | None = field(default=None, repr=False, compare=False)

    def costs(self) -> dict[str, float]:
        """The three numbers that every problem gives, ready for JSON."""
        return {"cost": self.cost, "optimal_cost": self.optimal_cost, "gap": self.gap}

    def details(self) -> dict[str, Any]:
        """The further metrics that the problem gives, ready for JSON."""
        own = fields(self)[len(fields(Evaluation)) :]
        return {each.name: getattr(self, each.name) for each in own}
