"""The problems as sparse Markov decision processes, for QuantEcon's and SciPy's general solvers.

They also serve as outside references, so they are written from the model alone.
"""

import warnings
from typing import Any

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse
from scipy.sparse.linalg import spsolve

from collab_env import System


def build(system: System, queue: int) -> Any:
    """State ``i·(c1 + 1) + l``, one step for each completion, and the paired actions of (3.1)."""
    c1, c2, mu1, mu2, h0, h1, h2 = vars(system).values()
    i, ell, action = (each.ravel() for each in np.indices((queue + 1, c1 + 1, 4)))
    rate1, rate2 = (c1 - ell) * mu1, np.minimum(ell, c2) * mu2
    cost = (i * h0 + (c1 - ell) * h1 + ell * h2) / (rate1 + rate2)
    after1 = (i - 1) * (c1 + 1) + np.minimum(ell + action % 2, c1)
    after2 = (i - 1) * (c1 + 1) + np.maximum(ell - 1 + action // 2, 0)

    # With no queue left, a state pays for the drain and moves to one that absorbs.
    end, empty, jobs = (queue + 1) * (c1 + 1), i == 0, np.arange(1, c1 + 1)
    at_station2 = np.concatenate([[0], np.cumsum(jobs * h2 / (np.minimum(jobs, c2) * mu2))])
    cost[empty] = ((c1 - ell) * h1 / mu1 + at_station2[ell])[empty]
    after1[empty] = after2[empty] = end

    pairs = np.arange(len(i))
    probabilities = np.concatenate([rate1 / (rate1 + rate2), rate2 / (rate1 + rate2), [1]])
    places = np.concatenate([pairs, pairs, [len(i)]]), np.concatenate([after1, after2, [end]])
    transitions = sparse.csr_matrix((probabilities, places))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that beta = 1 rules out the infinite-horizon methods
        states, actions = np.append(pairs // 4, end), np.append(action, 0)
        return DiscreteDP(np.append(-cost, 0), transitions, 1.0, states, actions)


def values(process: Any, queue: int) -> np.ndarray:
    """``v[i, l]``, by backward induction."""
    rewards, _ = backward_induction(process, queue + 1)
    return -rewards[0, :-1].reshape(queue + 1, -1)


def cost_with_arrivals(system: System, arrival_rate: float, room: int) -> float:
    """The least cost ``g`` for each job served, by policy iteration on ``c - g·d + Q·h = 0``."""
    c1, c2, mu1, mu2, h0, h1, h2 = vars(system).values()
    states = [(0, k, ell) for k in range(c1 + 1) for ell in range(c1 + 1 - k)]
    states += [(i, c1 - ell, ell) for i in range(1, room + 1) for ell in range(c1 + 1)]
    index, events = {state: n for n, state in enumerate(states)}, []
    for n, (i, k, ell) in enumerate(states):
        # Each event: its rate, the counts that it leaves, and whether a job is then in hand.
        for rate, (j, a, b), choice in (
            (arrival_rate * (k + ell < c1), (0, k, ell), 1),
            (arrival_rate * (k + ell == c1 and i < room), (i + 1, k, ell), 0),
            (k * mu1, (max(i - 1, 0), k - 1, ell), i > 0),
            (min(ell, c2) * mu2, (max(i - 1, 0), k, ell - 1), i > 0),
        ):
            if rate:
                events.append((rate, n, index[j, a + choice, b], index[j, a, b + choice]))
    rates, source, alone, together = map(np.array, zip(*events, strict=True))
    queue, first, second = np.array(states).T
    cost = queue * h0 + first * h1 + second * h2
    served = sparse.csc_matrix((first * mu1 + np.minimum(second, c2) * mu2)[:, None])
    leaving, target = sparse.diags(np.bincount(source, rates)), alone
    while True:
        flows = leaving - sparse.csc_matrix((rates, (source, target)), leaving.shape)
        h = spsolve(sparse.hstack([served, flows.tocsc()[:, 1:]], "csc"), cost)
        g, h[0] = h[0], 0  # g stands in the place of h(empty)
        other = alone + together - target
        if not (better := h[other] < h[target] - 1e-9 * g).any():
            return float(g)
        target = np.where(better, other, target)
