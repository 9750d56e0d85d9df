"""A policy's discounted costs in triage, in the notation of ``triage``. A step is a decision."""

import numpy as np

from collab_env.baselines.exact.triage import event_rates
from collab_env.compilation import kernel
from collab_env.model.dynamics import Params
from collab_env.model.system import holding_cost


@kernel
def state_costs(params: Params, sent: np.ndarray, mistakes: np.ndarray, gamma: float) -> np.ndarray:
    """``u[i, k, l]``, the policy's expected discounted cost from each state below the whole queue.

    ``sent`` and ``mistakes`` are the shares of the jobs at each decision that it sends to station
    2, and that it serves alone with a mistake.

    w[i, k, l] = (1 - sent)·u[i, k+1, l] + mistake_cost·mistakes + sent·u[i, k, l+1]
    u[i, k, l] = (i·h0 + k·h1 + l·h2 + j·mu0·gamma·w[i-1, k, l] + k·mu1·u[i, k-1, l]
                  + min(l, c2)·mu2·u[i, k, l-1]) / total rate
    """
    c1 = params.c1
    u = np.full((len(sent), c1 + 1, c1 + 1), np.nan)
    for i in range(len(sent)):
        for k in range(c1 + 1):
            for ell in range(c1 + 1 - k):
                rate0, rate1, rate2 = event_rates(params, i, k, ell)
                total = rate0 + rate1 + rate2
                cost = holding_cost(params, i, k, ell) / total if total else 0.0
                if rate0:
                    together = sent[i - 1, k, ell]
                    w = (1 - together) * u[i - 1, k + 1, ell] + together * u[i - 1, k, ell + 1]
                    w += params.mistake_cost * mistakes[i - 1, k, ell]
                    cost += rate0 / total * gamma * w
                if k:
                    cost += rate1 / total * u[i, k - 1, ell]
                if ell:
                    cost += rate2 / total * u[i, k, ell - 1]
                u[i, k, ell] = cost
    return u


@kernel
def cost_before(params: Params, queue: int, start: np.ndarray) -> np.ndarray:
    """The expected cost before the first decision, given that it is at ``[k, l]``.

    Jobs finish until a screening ends. How long a state lasts does not depend on what ends it, so
    with ``p`` the probability of coming to a state, and ``s`` any state that leads to it,

    p[k, l]        = Σ_s p[s]·P(s → k, l)
    (p·cost)[k, l] = Σ_s (p·cost)[s]·P(s → k, l) + p[k, l]·(queue·h0 + k·h1 + l·h2) / total rate

    It is 0 where the first decision cannot be.
    """
    c1 = params.c1
    p, weighted, costs = np.zeros((3, c1 + 1, c1 + 1))
    for ell in range(c1 + 1):
        p[c1 - ell, ell] = start[ell]
    for k in range(c1, -1, -1):
        for ell in range(c1 - k, -1, -1):
            rate0, rate1, rate2 = event_rates(params, queue, k, ell)
            total = rate0 + rate1 + rate2
            if p[k, ell] > 0:
                before = weighted[k, ell] / p[k, ell]
                costs[k, ell] = before + holding_cost(params, queue, k, ell) / total
            if k:
                p[k - 1, ell] += p[k, ell] * (rate1 / total)
                weighted[k - 1, ell] += p[k, ell] * (rate1 / total) * costs[k, ell]
            if ell:
                p[k, ell - 1] += p[k, ell] * (rate2 / total)
                weighted[k, ell - 1] += p[k, ell] * (rate2 / total) * costs[k, ell]
    return costs
