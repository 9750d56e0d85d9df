"""A problem as a tabular Markov decision process, built from its table of events alone.

A step runs from one decision to the next, through any number of events that put no job in hand.
Let ``quiet`` hold the probability of each such event, from state to state, and ``deciding`` that of
each other event, from a state to a decision. The next decision then has the law

    (I + quiet + quiet² + ...)·deciding

The sum ends, since with no decision the stations only empty and the queue only grows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from collab_env.model.dynamics import EMPTY_START, RANDOM_START
from collab_env.model.events import outcomes
from collab_env.model.problem import Problem
from collab_env.model.system import holding_cost

MAX_ENTRIES = 10**8  # in both matrices together; 12 bytes each, and twice that while building
MAX_DECISIONS = 5 * 10**6
MAX_SERVERS = 1000  # the states with no queue number about c1² / 2


@dataclass(frozen=True, eq=False)
class TabularMDP:
    """A problem as matrices, as ``tabular_mdp`` returns it.

    A state is one of the ``n`` decisions, in the order of ``policy_values``. Action 0 works alone,
    and 1 collaborates. For any policy, ``q[:, a] = rewards[:, a] + gamma * transitions[a] @ v``.

    Attributes:
        decisions: The raw observation at each state.
        transitions: For each action, a SciPy ``csr_array`` of shape ``(n, n)``: the probability of
            each next state. A row sums to 1, or to 0 where the episode ends.
        rewards: The mean reward of each action, as the environment pays it after a plain
            ``reset``; ``(n, 2)``.
        start: The probability that each state is the first; ``(n,)``.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import tabular_mdp
        >>> model = tabular_mdp(gym.make("CollabClearing-v0"))
        >>> print(model.locate([10, 1, 2]), model.decisions[42])
        42 [10.  1.  2.]
    """

    decisions: np.ndarray = field(repr=False)
    transitions: tuple[sparse.csr_array, sparse.csr_array]
    rewards: np.ndarray = field(repr=False)
    start: np.ndarray = field(repr=False)
    _counts: "_Index" = field(repr=False)
    _population: Any = field(repr=False)

    def locate(self, observations: Any) -> np.ndarray:
        """The row of each raw observation, or of a single one.

        Raises:
            ValueError: One is not a decision, as the last observation of an episode is not.
        """
        given, width = np.asarray(observations, np.float32), self.decisions.shape[1]
        if given.shape[-1:] != (width,):
            raise ValueError(f"a raw observation has {width} numbers, got shape {given.shape}")
        flat = given.reshape(-1, width)
        rows = self._counts.find(*np.nan_to_num(flat[:, :3]).clip(0, 2**24).astype(np.int64).T)
        if (unknown := (self._counts.counts[rows] != flat[:, :3]).any(axis=1)).any():
            raise ValueError(
                f"{flat[unknown.argmax()]} is not a decision of this model; pass raw observations, "
                "and leave out the one that ends an episode"
            )
        if self._population is not None:
            rows = rows * len(self._population) + self._population.locate(flat[:, 3:])
        return rows.reshape(given.shape[:-1])[()]


def build(problem: Problem) -> TabularMDP:
    """The matrices of a problem that has one system."""
    if problem.sizes.c1 > MAX_SERVERS:
        raise ValueError(
            f"c1={problem.sizes.c1:,} is past the limit of {MAX_SERVERS:,} for matrices; lower c1"
        )
    ((parameters, _),), queue, first, population = problem.episode(None)
    share = np.ones(1) if population is None else population.share
    decisions, jobs, c1 = problem.decisions(), len(share), parameters.c1
    counts = _Index(decisions[::jobs, :3].astype(np.int64), c1)

    ell = np.arange(c1 + 1) if first == RANDOM_START else np.array([max(first, 0)])
    k = 0 * ell if first == EMPTY_START else c1 - ell
    begun = np.stack([np.full_like(ell, queue), k, ell], axis=1)
    placed = [counts.counts + change for change in ((0, 1, 0), (0, 0, 1))]
    chain = _JumpChain(problem, parameters, np.concatenate([*placed, begun]), counts)
    sources, after = np.unique([chain.states.find(*each.T) for each in placed], return_inverse=True)
    after = after.reshape(2, -1)
    chain.check_entries(sources, np.bincount(after.ravel()) * jobs**2)

    moves, costs = chain.run(chain.starting_at(sources))
    moves = sparse.kron(moves, share[None], "csr") if jobs > 1 else moves
    alone, together = (moves[rows.repeat(jobs)] for rows in after)
    start, owed = chain.first_decision(chain.states.find(*begun.T))
    rewards = -(costs[after] + owed).T.repeat(jobs, axis=0)
    if population is not None:
        rewards[:, 0] -= np.tile(parameters.mistake_cost * population.risk, len(start))
    start = np.outer(start, share).ravel()
    return TabularMDP(decisions, (alone, together), rewards, start, counts, population)


class _Index:
    """Distinct rows of counts ``[i, k, l]``, and a quick way to find each."""

    def __init__(self, counts: np.ndarray, c1: int) -> None:
        self.counts, self._base = counts, c1 + 1
        keys = self.key(*counts.T)
        self._order = np.argsort(keys, kind="stable").astype(np.int32)
        self._keys = keys[self._order]

    def key(self, i: np.ndarray, k: np.ndarray, ell: np.ndarray) -> np.ndarray:
        return (i * self._base + k) * self._base + ell

    def find(self, i: np.ndarray, k: np.ndarray, ell: np.ndarray) -> np.ndarray:
        """The row that holds these counts, or any row if none does."""
        return self._order.take(np.searchsorted(self._keys, self.key(i, k, ell)), mode="clip")


class _JumpChain:
    """The states between decisions: the given ones, and all to which quiet events lead."""

    def __init__(
        self, problem: Problem, parameters: Any, given: np.ndarray, decisions: _Index
    ) -> None:
        new = _distinct(given, decisions)
        known, parts = _Index(new, parameters.c1), [new]
        while len(new):
            after = outcomes(problem.events, parameters, *new.T)
            new = np.stack(after[1:4], axis=2)[(after.rate > 0) & ~after.in_hand]
            new = _distinct(new[(known.counts[known.find(*new.T)] != new).any(axis=1)], decisions)
            parts.append(new)
        self.states = _Index(_distinct(np.concatenate(parts), decisions), parameters.c1)

        after = outcomes(problem.events, parameters, *self.states.counts.T)
        total = after.rate.sum(axis=1)
        stay = np.divide(1, total, out=np.zeros(len(total)), where=total > 0)
        self._cost = holding_cost(parameters, *self.states.counts.T) * stay

        def matrix(chosen: np.ndarray, targets: _Index) -> sparse.csr_array:
            rows = np.nonzero(chosen)[0].astype(np.int32)
            columns = targets.find(after.i[chosen], after.k[chosen], after.ell[chosen])
            entries = after.rate[chosen] * stay[rows], (rows, columns)
            return sparse.csr_array(entries, (len(stay), len(targets.counts)))

        self._quiet = matrix((after.rate > 0) & ~after.in_hand, self.states)
        self._deciding = matrix(after.in_hand, decisions)

    def starting_at(self, states: np.ndarray) -> sparse.csr_array:
        """A law for each of these states, which is sure to be there."""
        return sparse.eye_array(len(self._cost), format="csr")[states]

    def check_entries(self, sources: np.ndarray, copies: np.ndarray) -> None:
        """Refuse matrices past the limit, which hold the row of each source so many times."""
        entries = 0
        for rows, here in self._laws(self.starting_at(sources)):
            entries += np.diff((here @ self._deciding).indptr) @ copies[rows]
            if entries > MAX_ENTRIES:
                raise ValueError(
                    f"the matrices would have over {MAX_ENTRIES:,} entries; lower queue, room or "
                    "c1, or use fewer kinds of job. optimal_values and policy_values need no matrix"
                )

    def run(self, laws: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
        """From each law of the state: that of the next decision, and the mean cost until then."""
        costs, parts = np.zeros(laws.shape[0]), []
        for rows, here in self._laws(laws):
            costs[rows] += here @ self._cost
            met = (here @ self._deciding).tocoo()
            parts.append((met.data, rows[met.row], met.col))
        entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        parts.clear()
        shape = len(costs), self._deciding.shape[1]
        return sparse.csr_array((entries, (rows, columns)), shape), costs

    def first_decision(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From a uniform start: the law of the first decision, and the mean cost given each."""
        law = sparse.csr_array(np.bincount(starts, minlength=len(self._cost))[None] / len(starts))
        visits = sum((here for _, here in self._laws(law)), 0 * law)
        both = sparse.vstack([law, visits.multiply(self._cost)], "csr")
        start, paid = self.run(sparse.csr_array(both))[0].toarray()
        return start, np.divide(paid, start, out=np.zeros(len(start)), where=start > 0)

    def _laws(self, laws: sparse.csr_array) -> Iterator[tuple[np.ndarray, sparse.csr_array]]:
        """After each number of quiet events: the rows that can last so long, and where they are."""
        rows = np.arange(laws.shape[0], dtype=np.int32)
        while laws.nnz:
            yield rows, laws
            laws = laws @ self._quiet
            lasting = np.flatnonzero(np.diff(laws.indptr))
            rows, laws = rows[lasting], laws[lasting]


def _distinct(counts: np.ndarray, index: _Index) -> np.ndarray:
    return counts[np.unique(index.key(*counts.T), return_index=True)[1]]
