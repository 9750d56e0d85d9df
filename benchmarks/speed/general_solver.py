"""The problems, handed to QuantEcon's and SciPy's general solvers.

Their matrices come from the tables of events.
"""

import warnings
from typing import Any

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse
from scipy.sparse.linalg import spsolve

from collab_env import System
from collab_env.baselines import tabular_mdp
from collab_env.baselines.exact.matrices import TabularMDP
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.clearing import ClearingProblem
from collab_env.model.events import outcomes
from collab_env.model.system import holding_cost


def decision_process(model: TabularMDP, gamma: float) -> Any:
    """QuantEcon's form of a model, with one more state for the end of an episode."""
    size, moves = len(model.start), sparse.vstack(model.transitions)
    ends = sparse.csr_array((moves.sum(axis=1) == 0)[:, None] * 1.0)
    blocks: Any = [[moves, ends], [None, sparse.eye(1)]]
    transitions: Any = sparse.csr_matrix(sparse.bmat(blocks))
    actions, states = np.append(np.indices((2, size)).reshape(2, -1), [[0], [size]], axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that gamma = 1 rules out the infinite-horizon methods
        return DiscreteDP(np.append(model.rewards.T, 0), transitions, gamma, states, actions)


def build(system: System, queue: int) -> Any:
    """A clearing problem, with no discount."""
    return decision_process(tabular_mdp(ClearingProblem(system, queue).make_env()), 1.0)


def values(process: Any, queue: int) -> np.ndarray:
    """The best return from each decision ``[i, l]``, by backward induction."""
    returns, _ = backward_induction(process, queue)
    return returns[0, :-1].reshape(queue, -1)


def cost_with_arrivals(system: System, arrival_rate: float, room: int) -> float:
    """The least cost ``g`` for each job served, by policy iteration on ``c - g·d + Q·h = 0``."""
    problem, c1 = ArrivalsProblem(system, arrival_rate, room), system.c1
    states = [(0, k, ell) for k in range(c1 + 1) for ell in range(c1 + 1 - k)]
    states += [(i, c1 - ell, ell) for i in range(1, room + 1) for ell in range(c1 + 1)]
    counts, index = np.array(states).T, np.zeros((room + 1, c1 + 1, c1 + 1), int)
    index[tuple(counts)] = range(len(states))
    after = outcomes(problem.events, problem.params, *counts)
    rates, i, k, ell, in_hand = (each[after.rate > 0] for each in after)
    source = np.nonzero(after.rate)[0]
    alone, together = index[i, k + in_hand, ell], index[i, k, ell + in_hand]
    cost = holding_cost(system, *counts)
    served = sparse.csc_matrix(after.rate @ [[event.serves] for event in problem.events])
    leaving, target = sparse.diags(np.bincount(source, rates)), alone
    while True:
        flows = leaving - sparse.csc_matrix((rates, (source, target)), leaving.shape)
        h = spsolve(sparse.hstack([served, flows.tocsc()[:, 1:]], "csc"), cost)
        g, h[0] = h[0], 0  # g stands in the place of h(empty)
        other = alone + together - target
        if not (better := h[other] < h[target] - 1e-9 * g).any():
            return float(g)
        target = np.where(better, other, target)
