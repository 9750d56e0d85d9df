"""The Markov chain of a system with arrivals, and a policy's long-run metrics on it.

In state ``(i, k, l)`` there are ``n = i + k + l`` jobs, and ``(n, l)`` names it. The jumps come
from the table of events. One that puts a job in hand leads through a decision, and so to one of two
states.

A cost is for each job served. Where jobs give up it is for each arrival, since a policy then has a
say in how many are served, and the least cost for each would not be the least for each hour.
"""

import hashlib
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from collab_env.baselines.exact.arrivals.long_run import LongRun, among
from collab_env.model.arrivals import DEFAULT_ROOM
from collab_env.model.desk import DeskSystem
from collab_env.model.events import ARRIVALS, WITH_PATIENCE, Event, outcomes
from collab_env.model.limits import MAX_RATIO, check_range
from collab_env.model.system import System, holding_cost

MAX_STATES = 10**6
_LEAF = 3  # rows or columns that are not worth dissecting
_REMEMBERED = 8  # policies: the optimum is often a simple rule, and its search starts from three


@dataclass(frozen=True)
class Metrics:
    """A policy's long-run means. ``ArrivalsEvaluation`` says what each is."""

    cost: float
    cost_rate: float
    mean_wait: float
    flexible_busy: float
    specialists_busy: float
    turned_away: float


class Followed(NamedTuple):
    """A policy's metrics, its share of the jobs at each decision, and of time in each state."""

    metrics: Metrics
    visits: np.ndarray
    shares: np.ndarray


def check_solvable(system: System, arrival_rate: float, room: int) -> None:
    """Refuse a problem that is past the solver's limits. Nothing is allocated."""
    check_range(system)
    if not 1 / MAX_RATIO <= (load := arrival_rate / system.mu1) <= MAX_RATIO:
        raise ValueError(
            f"arrival_rate/mu1 must be from {1 / MAX_RATIO:g} to {MAX_RATIO:g} to solve, "
            f"got {load:g}"
        )
    c1, plain = system.c1, not system.c2
    if (states := count_states(c1, room, plain)) > MAX_STATES:
        remedy = f"lower room to {largest_room(c1, plain)} or less"
        if not largest_room(c1, plain):
            usual = min(room, DEFAULT_ROOM)
            most = next(n for n in range(c1, 0, -1) if largest_room(n) >= usual)
            remedy = f"no room fits: lower c1 to {most} or less, with room={usual}"
        raise ValueError(
            f"room={room:,} and c1={c1:,} make {states:,} states, past the limit of "
            f"{MAX_STATES:,} for solving with arrivals; {remedy}"
        )


def count_states(c1: int, room: int, plain: bool = False) -> int:
    """Those with no queue, and those with one. A ``plain`` desk has no specialist."""
    return c1 + 1 + room if plain else (c1 + 1) * (c1 + 2) // 2 + room * (c1 + 1)


def largest_room(c1: int, plain: bool = False) -> int:
    """The largest room that can be solved with this many flexible servers; 0 if none can."""
    return max((MAX_STATES - count_states(c1, 0, plain)) // (1 if plain else c1 + 1), 0)


def split_by_choice(
    weights: np.ndarray, collaborate: np.ndarray, decision: np.ndarray
) -> np.ndarray:
    """Divide each event's rate or probability between working alone and collaborating.

    ``decision`` is the one that the event leads to, or one past the last if it leads to none.
    """
    together = np.append(collaborate, 0.0)[decision]
    return np.stack([weights * (1 - together), weights * together], axis=2)


class ArrivalsChain:
    """Every state and event. A policy is its probability of collaborating at ``decisions``.

    Attributes:
        counts: ``i``, ``k`` and ``l`` in each state.
        rates: The rate at which each state is left.
    """

    def __init__(
        self, system: System, arrival_rate: float, room: int, decisions: np.ndarray
    ) -> None:
        self.system = system = DeskSystem(**vars(system))
        self.arrival_rate, c1 = arrival_rate, system.c1
        sends = int(system.c2 > 0)  # with no specialist, to collaborate is to work alone
        levels = c1 * sends + 1
        n: Any
        ell: Any
        n, ell = np.nonzero(np.arange(c1 + room + 1)[:, None] >= np.arange(levels))
        order = np.argsort(_dissect(n, ell), kind="stable")
        n, ell = n[order], ell[order]
        state = np.zeros((c1 + room + 1, levels), np.int32)
        state[n, ell] = np.arange(len(n))
        self._empty = int(state[0, 0])
        self._i, self._ell, self._full = np.maximum(n - c1, 0), ell, n == c1 + room
        self._k = n - self._i - ell
        self.counts = self._i, self._k, ell

        # Rates and costs are in units where mu1 = h1 = 1, which keeps them within a double.
        mu2, h0, h2 = system.mu2 / system.mu1, system.h0 / system.h1, system.h2 / system.h1
        load, self.unit = arrival_rate / system.mu1, system.h1 / system.mu1
        scaled = SimpleNamespace(c1=c1, c2=system.c2, mu1=1.0, mu2=mu2, h0=h0, h1=1.0, h2=h2)
        scaled.arrival_rate, scaled.room = load, room
        self._table = WITH_PATIENCE if system.patience else ARRIVALS
        if system.patience:
            scaled.patience = system.patience * system.mu1
            scaled.h0 += system.abandon_cost / system.h1 / system.patience
        after = outcomes(self._table, scaled, self._i, self._k, ell)
        self._stay = 1 / after.rate.sum(axis=1)  # the mean time of a visit
        self._events = np.multiply(after.rate, self._stay[:, None], order="C")  # which is next
        self.rates = system.mu1 / self._stay
        served = self._events @ np.array([float(event.serves) for event in self._table])
        self._jobs = load * self._stay if system.patience else served  # those that a cost is for
        self._cost = holding_cost(scaled, self._i, self._k, ell) * self._stay

        # Each event has two targets: where working alone leads, and where collaborating does.
        # If it puts no job in hand they are the same, and its decision is ``_none``.
        jobs, flat = after.i + after.k + after.ell + after.in_hand, state.ravel()
        cell = jobs * levels + after.ell
        self._targets = np.empty((*cell.shape, 2), np.int32)
        self._targets[..., 0] = flat[cell]
        self._targets[..., 1] = flat[cell + (after.in_hand if sends else 0)]
        i, k, ell = decisions.astype(np.int64).T
        self._alone, self._together = (state[i + k + ell + 1, to] for to in (ell, ell + sends))
        self._none = len(decisions)
        leading_to = np.full(len(n), self._none)
        leading_to[self._alone] = np.arange(len(decisions))
        self._decision = np.where(after.in_hand, leading_to[self._targets[..., 0]], self._none)
        self._followed: dict[bytes, Followed] = {}

    def follow(self, collaborate: np.ndarray) -> Followed:
        """A policy's long run. States that it never reaches are left out of the equations."""
        key = hashlib.sha256(np.asarray(collaborate, np.float64).tobytes()).digest()
        followed = self._followed.get(key) or self._follow(collaborate)
        if len(self._followed) < _REMEMBERED:
            self._followed[key] = followed
        return followed._replace(visits=followed.visits.copy())

    def _follow(self, collaborate: np.ndarray) -> Followed:
        jumps = self._jumps(collaborate)
        _, classes = connected_components(jumps, connection="strong")
        reached = np.flatnonzero(classes == classes[self._empty])
        run = LongRun(among(jumps, reached))
        if not run.settled:
            raise ValueError(
                "under this policy the system sticks at two lengths of the queue, each for over "
                "1e200 jobs, so its long-run cost cannot be computed; lower room"
            )
        visits = np.zeros(len(self._stay))
        visits[reached] = run.visits
        flows = np.bincount(self._decision.ravel(), (visits[:, None] * self._events).ravel())
        shares = visits * self._stay / (visits @ self._stay)
        met = flows[: self._none] / (visits @ self._jobs)
        return Followed(self._metrics(visits, shares), met, shares)

    def savings(self, collaborate: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """A policy's ``g`` and ``D``, in units of ``unit``, and the size of the terms of ``D``."""
        jumps = self._jumps(collaborate)
        # Class by class the matrix is triangular, so states that are never met again add no fill.
        order = np.argsort(-connected_components(jumps, connection="strong")[1], kind="stable")
        place, cost, jobs = np.argsort(order), self._cost[order], self._jobs[order]
        run = LongRun(among(jumps, order))
        g = (run.visits @ cost) / (run.visits @ jobs)
        return g, *run.differences(cost - g * jobs, place[self._alone], place[self._together])

    def moves(self, collaborate: np.ndarray, states: np.ndarray) -> dict[Event, csr_array]:
        """For each event, its rate from each of these states (a column) to each of them (a row)."""
        size, moves = len(states), {}
        place = np.full(len(self._stay), -1)
        place[states] = np.arange(size)
        rates = self._events[states] * self.rates[states, None]
        either = split_by_choice(rates, collaborate, self._decision[states])
        for n, event in enumerate(self._table):
            targets = place[self._targets[states, n]]
            kept = np.nonzero((targets >= 0) & (either[:, n] > 0))
            moves[event] = csr_array((either[:, n][kept], (targets[kept], kept[0])), (size, size))
        return moves

    def _jumps(self, collaborate: np.ndarray) -> csr_array:
        probabilities = split_by_choice(self._events, collaborate, self._decision)
        kept = np.flatnonzero(probabilities)
        size, width = len(probabilities), probabilities[0].size
        first = np.searchsorted(kept, np.arange(size + 1) * width).astype(np.int32)
        jumps = csr_array((probabilities.take(kept), self._targets.take(kept), first), (size, size))
        jumps.sum_duplicates()
        return jumps

    def _metrics(self, visits: np.ndarray, shares: np.ndarray) -> Metrics:
        system, time, jobs = self.system, visits @ self._stay, visits @ self._jobs
        cost, throughput = self.unit * (visits @ self._cost) / jobs, system.mu1 * jobs / time
        helping = float(shares @ np.minimum(self._ell, system.c2))
        return Metrics(
            cost=float(cost),
            cost_rate=float(cost * throughput),
            mean_wait=float(shares @ self._i / throughput),  # Little's law
            flexible_busy=min(float(shares @ (self._k + self._ell)) / system.c1, 1.0),
            specialists_busy=min(helping / max(system.c2, 1), 1.0),
            turned_away=min(float(shares[self._full].sum()), 1.0),
        )


def _dissect(n: np.ndarray, ell: np.ndarray) -> np.ndarray:
    """Nested dissection: each half, and then the line between them, which keeps the LU sparse.

    An event moves ``n`` and ``l`` by at most one, so any row or column cuts the states in two.
    Sorting by the result gives that order: it has a digit for each cut, which is 0 or 1 in a half
    and 2 on the line.
    """
    digits, in_half = np.zeros(len(n), np.int64), np.ones(len(n), bool)
    cuts = [_halvings(int(along.max()) + 1) for along in (n, ell)]
    while any(cuts):
        axis = max((0, 1), key=lambda axis: len(cuts[axis]))
        side = cuts[axis].pop(0)[(n, ell)[axis]] * in_half
        digits, in_half = 3 * digits + side, in_half & (side < 2)
    return digits


def _halvings(size: int) -> list[np.ndarray]:
    """For each round of halving ``range(size)``, whether a place is below, above or on its cut."""
    place = np.arange(size)
    low, high, sides = np.zeros_like(place), np.full_like(place, size - 1), []
    while (high - low).max() >= _LEAF:
        middle = (low + high) // 2
        sides.append((place > middle) + 2 * (place == middle))
        low = np.where(place >= middle, np.minimum(middle + 1, place), low)
        high = np.where(place <= middle, np.maximum(middle - 1, place), high)
    return sides
