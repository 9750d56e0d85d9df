"""What exact scoring returns."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Breakdown:
    """A policy's excess cost, split among the decisions.

    On the clearing problem each table has shape ``(queue, c1)``, indexed by decision ``[i, l]``.
    On triage it is ``(queue, pairs, jobs)``, where the pairs are each ``(k, l)`` with
    ``k + l < c1``, by ``k`` and then ``l``. On the others it is flat. In each case,
    ``table.ravel()`` lines up with ``decisions``.

    Attributes:
        collaborate: The policy's probability of collaborating.
        visits: How often the decision is met. Where a backlog is cleared, this is the probability
            that an episode meets it, and those at each ``i`` add up to 1. With arrivals it is
            the share of the jobs that meet it.
        excess: The decision's part of the excess cost. These add up to ``cost - optimal_cost``.
        decisions: The raw observation at each decision, one in each row.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate
        >>> where = evaluate("no-wait", gym.make("CollabClearing-v0"), breakdown=True).breakdown
        >>> print(where.excess.shape, f"{where.excess.sum():.2f}")
        (30, 4) 2.08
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
        breakdown: The excess cost by decision, with ``breakdown=True``; otherwise None.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate
        >>> result = evaluate("no-wait", gym.make("CollabClearing-v0"))
        >>> print(f"{result.cost:.2f} {result.optimal_cost:.2f} {result.gap:.2%}")
        35.88 33.80 6.15%
    """

    cost: float
    optimal_cost: float
    gap: float
    breakdown: Breakdown | None = field(default=None, repr=False, compare=False)

    def costs(self) -> dict[str, float]:
        """The three numbers that every problem gives, ready for JSON."""
        return {"cost": self.cost, "optimal_cost": self.optimal_cost, "gap": self.gap}

    def details(self) -> dict[str, Any]:
        """The further metrics that the problem gives, ready for JSON. Clearing has none."""
        own = fields(self)[len(fields(Evaluation)) :]
        return {each.name: getattr(self, each.name) for each in own}


@dataclass(frozen=True, eq=False)
class PolicyValues:
    """A policy's exact values, as ``policy_values`` returns them.

    Each array is flat, with one row for each of the ``n`` decisions, in the order of
    ``Breakdown.decisions``.

    Attributes:
        decisions: The raw observation.
        observations: The observation that the policy is given, after any wrappers, so that
            ``critic(observations)`` lines up with ``v``. It is a dict of arrays if the observations
            are dicts. A name or a table reads the raw observation, whatever the wrappers.
        collaborate: The policy's probability of collaborating.
        q: The expected discounted return after working alone and after collaborating; ``(n, 2)``.
        v: The expected discounted return under the policy; ``(n,)``.
        visits: The probability that an episode meets the decision; with arrivals, the share of the
            jobs that do.
        discounted_visits: The sum over steps ``t`` of ``gamma**t`` times the probability of being
            at the decision, after a plain ``reset``.
        start_value: The expected discounted return after a plain ``reset``. Its gradient in
            ``collaborate`` is ``discounted_visits * (q[:, 1] - q[:, 0])``.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import policy_values
        >>> found = policy_values("no-wait", gym.make("CollabClearing-v0"), gamma=0.9)
        >>> found.decisions.shape, found.q.shape, found.v.shape
        ((120, 3), (120, 2), (120,))
    """

    decisions: np.ndarray = field(repr=False)
    observations: Any = field(repr=False)
    collaborate: np.ndarray = field(repr=False)
    q: np.ndarray = field(repr=False)
    v: np.ndarray = field(repr=False)
    visits: np.ndarray = field(repr=False)
    discounted_visits: np.ndarray = field(repr=False)
    start_value: float
