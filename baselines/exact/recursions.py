"""Compiled passes over the queue: optimal values, and a policy's excess cost, visits and values.

A policy is two tables of the probability of collaborating at each decision ``[i, l]``: ``after1``
if station 1 has just finished, and ``after2`` if station 2 has. Only a paired-action policy can
make them differ.
"""

import numpy as np

from collab_env.compilation import inlined, kernel
from collab_env.model.dynamics import Params
from collab_env.model.system import holding_cost, service_rates

TIE = 1e-13  # two costs that differ by less than this fraction differ only by rounding


def start_distribution(c1: int, start: int | None) -> np.ndarray:
    """The probability of each number of jobs at station 2 when an episode starts."""
    weights = np.ones(c1 + 1) if start is None else 1.0 * (np.arange(c1 + 1) == start)
    return weights / weights.sum()


@inlined
def drain_cost(params: Params, k: int, ell: int) -> float:
    """``v(0, k, l)``, the solution of (3.2): ``k·h1/mu1 + h2/mu2 · Σ_{j ≤ l} j / min(j, c2)``."""
    served = min(ell, params.c2)
    waiting = (ell * (ell + 1) - served * (served + 1)) / (2 * params.c2)
    return k * (params.h1 / params.mu1) + (params.h2 / params.mu2) * (served + waiting)


@inlined
def _next_finisher(params: Params) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each ``l``: each station's probability of finishing next, and the total rate ``d``."""
    first, second, d = np.empty(params.c1 + 1), np.empty(params.c1 + 1), np.empty(params.c1 + 1)
    for ell in range(params.c1 + 1):
        rate1, rate2 = service_rates(params, params.c1 - ell, ell)
        d[ell] = rate1 + rate2
        first[ell], second[ell] = rate1 / d[ell], rate2 / d[ell]
    return first, second, d


@kernel
def least_costs(params: Params, queue: int, gamma: float, table: np.ndarray) -> np.ndarray:
    """Return ``v[queue]`` by (3.3), and keep the first rows of ``v`` in ``table``.

    v[i, l] = (i·h0 + k·h1 + l·h2 + k·mu1·w[i-1, l] + min(l, c2)·mu2·w[i-1, l-1]) / d(l)
    w[i, l] = gamma · min(v[i, l], v[i, l+1])
    """
    c1 = params.c1
    first, second, d = _next_finisher(params)
    per_job, in_service = np.empty(c1 + 1), np.empty(c1 + 1)
    v, w = np.empty(c1 + 1), np.zeros(c1 + 2)
    for ell in range(c1 + 1):
        v[ell] = drain_cost(params, c1 - ell, ell)
        per_job[ell] = holding_cost(params, 1, 0, 0) / d[ell]
        in_service[ell] = holding_cost(params, 0, c1 - ell, ell) / d[ell]
    for i in range(queue + 1):
        if i > 0:
            for ell in range(c1):
                w[ell + 1] = gamma * min(v[ell], v[ell + 1])
            for ell in range(c1 + 1):
                future = first[ell] * w[ell + 1] + second[ell] * w[ell]
                v[ell] = i * per_job[ell] + in_service[ell] + future
        if i < len(table):
            for ell in range(c1 + 1):
                table[i, ell] = v[ell]
    return v


@inlined
def regret(difference: float, probability: float) -> float:
    """The probability of the wrong choice, times ``|D|``."""
    return (1 - probability) * max(difference, 0.0) - probability * min(difference, 0.0)


@kernel
def advance_excess(
    params: Params,
    excess: np.ndarray,
    difference: np.ndarray,
    after1: np.ndarray,
    after2: np.ndarray,
) -> None:
    """Carry ``excess``, a row of the policy's values less the optimal ones, through a block.

    This is (3.3) with the policy's choice in place of the minimum, less (3.3) itself. Every term is
    a regret or a mix of earlier ones, so nothing cancels, and an optimal policy scores exactly 0.
    """
    c1 = params.c1
    first, second, _ = _next_finisher(params)
    w1, w2 = np.zeros(c1 + 1), np.zeros(c1 + 1)
    for n in range(len(difference)):
        for ell in range(c1):
            alone, together, a1, a2 = excess[ell], excess[ell + 1], after1[n, ell], after2[n, ell]
            w1[ell] = (1 - a1) * alone + a1 * together + regret(difference[n, ell], a1)
            w2[ell + 1] = (1 - a2) * alone + a2 * together + regret(difference[n, ell], a2)
        for ell in range(c1 + 1):
            excess[ell] = first[ell] * w1[ell] + second[ell] * w2[ell]


@kernel
def follow_policy(
    params: Params,
    start: np.ndarray,
    difference: np.ndarray,
    after1: np.ndarray,
    after2: np.ndarray,
) -> np.ndarray:
    """Push the start distribution down the queue.

    Returns three tables over the decisions: the probability of collaborating, that of a visit, and
    the excess cost.
    """
    first, second, _ = _next_finisher(params)
    tables = np.empty((3, len(difference), params.c1))
    states = start.copy()
    for i in range(len(difference) - 1, -1, -1):
        above, states = states, np.zeros(params.c1 + 1)
        for ell in range(params.c1):
            via1, via2 = above[ell] * first[ell], above[ell + 1] * second[ell + 1]
            visits = via1 + via2
            probability = after1[i, ell]
            if visits > 0:
                probability += (after2[i, ell] - probability) * (via2 / visits)
            states[ell] += visits * (1 - probability)
            states[ell + 1] += visits * probability
            tables[0, i, ell], tables[1, i, ell] = probability, visits
            tables[2, i, ell] = visits * regret(difference[i, ell], probability)
    return tables


@kernel
def action_values(params: Params, collaborate: np.ndarray, gamma: float) -> np.ndarray:
    """A policy's discounted return from each decision on, ``q[i, l, action]``, by (3.3).

    q[i, l] = -u[i, l], -u[i, l+1]
    u[i, l] = (i·h0 + k·h1 + l·h2 + k·mu1·w[i-1, l] + min(l, c2)·mu2·w[i-1, l-1]) / d(l)
    w[i, l] = gamma · ((1 - collaborate[i, l])·u[i, l] + collaborate[i, l]·u[i, l+1])
    """
    c1 = params.c1
    first, second, d = _next_finisher(params)
    q, u, w = np.empty((len(collaborate), c1, 2)), np.empty(c1 + 1), np.zeros(c1 + 2)
    for i in range(len(collaborate)):
        for ell in range(c1 + 1):
            if i == 0:
                u[ell] = drain_cost(params, c1 - ell, ell)
            else:
                future = first[ell] * w[ell + 1] + second[ell] * w[ell]
                u[ell] = holding_cost(params, i, c1 - ell, ell) / d[ell] + future
        for ell in range(c1):
            together = collaborate[i, ell]
            w[ell + 1] = gamma * ((1 - together) * u[ell] + together * u[ell + 1])
            q[i, ell, 0], q[i, ell, 1] = -u[ell], -u[ell + 1]
    return q


@kernel
def cost_before(params: Params, queue: int, start: np.ndarray) -> np.ndarray:
    """The expected cost before the first decision, given that it is at ``l``; 0 if it cannot be.

    A start at ``l`` comes to it by station 1, and a start at ``l + 1`` by station 2. How long that
    takes does not depend on which station finishes.
    """
    c1 = params.c1
    first, second, d = _next_finisher(params)
    costs = np.zeros(c1)
    for ell in range(c1):
        via1, via2 = start[ell] * first[ell], start[ell + 1] * second[ell + 1]
        cost1 = holding_cost(params, queue, c1 - ell, ell) / d[ell]
        cost2 = holding_cost(params, queue, c1 - ell - 1, ell + 1) / d[ell + 1]
        if via1 + via2 > 0:
            costs[ell] = (via1 * cost1 + via2 * cost2) / (via1 + via2)
    return costs
