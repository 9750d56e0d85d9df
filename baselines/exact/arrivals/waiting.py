"""The service level: the share of arrivals that a server takes within a time, in order of arrival.

The rule sees the whole queue, so a job's wait depends on those that arrive after it. We follow one
job through the states of the chain, and count the ``b`` jobs behind it, which leaves ``i - 1 - b``
ahead. It arrives with ``b = 0``, to the long-run shares of the states. Each event then moves it:

    a job is let in        b + 1
    a job is served        the first in the queue is taken, which is ours if none is ahead
    a job gives up         any of the i alike: one ahead, one behind, or ours

The chain is uniformised, so the ticks within a time are Poisson, and one pass serves every time.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array
from scipy.special import pdtrc

from collab_env.baselines.exact.arrivals.chain import ArrivalsChain
from collab_env.baselines.exact.arrivals.unlimited import UnlimitedQueue
from collab_env.model.desk import Desk
from collab_env.model.events import GIVES_UP, LET_IN

MAX_EVENTS = 2000  # that a job may wait through
_MOST_TICKS = 2 * MAX_EVENTS  # a rule that serves below the desk's capacity needs more
_NEGLIGIBLE = 1e-11  # of the arrivals. So much may be left out in each of four ways


class Waits(NamedTuple):
    """The share of arrivals ``taken`` after each number of ticks, which come at ``tick_rate``."""

    taken: np.ndarray
    tick_rate: float

    def within(self, time: float) -> float:
        """The service level, for any time up to the one that was asked for."""
        reached = pdtrc(np.arange(len(self.taken) - 1), min(self.tick_rate * time, 1e9))
        return min(float(self.taken[0] + self.taken[1:] @ reached), 1.0)


def check_events(desk: Desk, room: float, time: float) -> None:
    """Refuse a service level that is too much work, before anything is solved.

    No job is followed for longer than ``time``, or than it takes the longest likely queue to go.
    """
    unlimited = UnlimitedQueue(desk.system, desk.arrival_rate)
    queue = min(unlimited.longest(unlimited.capacity), room)
    rate, longest = desk.arrival_rate + unlimited.capacity, queue / unlimited.capacity
    if patience := desk.system.patience:
        rate, longest = rate + queue / patience, patience * math.log1p(longest / patience)
    if rate * min(time, longest) > MAX_EVENTS:
        raise _too_long(rate)


def follow_waits(chain: ArrivalsChain, collaborate: np.ndarray, time: float) -> Waits:
    """How long jobs queue under a policy, as far as ``time``."""
    shares, (i, k, ell) = chain.follow(collaborate).shares, chain.counts
    busy = k + ell == chain.system.c1
    # Jobs meet a state no more often than it is entered, times the jobs that then wait.
    met = shares * chain.rates * (i + 1) / chain.arrival_rate
    likely = busy & (met > _NEGLIGIBLE / len(met))
    at_once, tick_rate = shares[~busy].sum(), float(chain.rates[likely].max(initial=0))
    mean = min(tick_rate * time, _MOST_TICKS)
    ticks = math.ceil(mean + 7 * math.sqrt(mean) + 12)  # more than these are negligible
    states = np.flatnonzero(likely & (i <= ticks))  # from a longer queue, ours is not reached
    cut_short = tick_rate * time > _MOST_TICKS
    if cut_short and len(states) < likely.sum():
        raise _too_long(tick_rate)
    if not len(states):
        return Waits(np.array([at_once]), tick_rate)

    moves = {event: move / tick_rate for event, move in chain.moves(collaborate, states).items()}
    i, rows = i[states], np.arange(len(states))
    stays = diags_array(1 - chain.rates[states] / tick_rate)
    none_behind = sum((move for event, move in moves.items() if event.serves), stays).tocsr()
    # The share of arrivals that still wait, by state and by b, from b = first on
    waiting = moves[LET_IN] @ shares[states, None] * (tick_rate / chain.arrival_rate)
    taken, first = [at_once], 0
    for _ in range(ticks):
        after = np.zeros((len(states), waiting.shape[1] + 2))
        after[:, 2:] = moves[LET_IN] @ waiting
        after[:, 1:-1] += none_behind @ waiting
        if GIVES_UP in moves:  # i is the queue that is left, so i - b were ahead
            b = first + np.arange(waiting.shape[1])
            each = moves[GIVES_UP] @ waiting / (i[:, None] + 1)
            after[:, :-2] += each * b
            after[:, 1:-1] += each * (i[:, None] - b)
        column = i - first + 1  # where all that queue are behind ours, it has been taken
        inside = (column >= 0) & (column < after.shape[1])
        taken.append(after[rows[inside], column[inside]].sum())
        after[rows[inside], column[inside]] = 0
        kept = np.flatnonzero(after.sum(axis=0) > _NEGLIGIBLE / ticks / after.shape[1])
        if not len(kept):
            return Waits(np.array(taken), tick_rate)
        waiting, first = np.ascontiguousarray(after[:, kept[0] : kept[-1] + 1]), first - 1 + kept[0]
    if cut_short:
        raise _too_long(tick_rate)
    return Waits(np.array(taken), tick_rate)


def _too_long(rate: float) -> ValueError:
    return ValueError(
        f"a job may wait through over {MAX_EVENTS:,} arrivals and departures, which is past the "
        f"limit for a service level; lower --answer-within to {0.99 * MAX_EVENTS / rate:.3g} or "
        "less, in the unit of time of the rates"
    )
