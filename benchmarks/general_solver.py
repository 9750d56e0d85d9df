"""The problem as a sparse Markov decision process, for QuantEcon's general solver.

The tests also use it as an outside reference, so it is written from the paper alone.
"""

import warnings
from typing import Any

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse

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
    chances = np.concatenate([rate1 / (rate1 + rate2), rate2 / (rate1 + rate2), [1]])
    places = np.concatenate([pairs, pairs, [len(i)]]), np.concatenate([after1, after2, [end]])
    transitions = sparse.csr_matrix((chances, places))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that beta = 1 rules out the infinite-horizon methods
        states, actions = np.append(pairs // 4, end), np.append(action, 0)
        return DiscreteDP(np.append(-cost, 0), transitions, 1.0, states, actions)


def values(process: Any, queue: int) -> np.ndarray:
    """``v[i, l]``, by backward induction."""
    rewards, _ = backward_induction(process, queue + 1)
    return -rewards[0, :-1].reshape(queue + 1, -1)
