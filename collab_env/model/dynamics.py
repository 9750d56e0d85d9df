"""The transition rule, written once for every problem.

These are plain functions. The single environments run them in Python, and ``batch.kernels``
compiles the same ones with numba. A clearing system is one whose arrival rate is zero.
"""

import math
from typing import Any, NamedTuple

from collab_env.model.system import System, holding_cost, service_rates

CLOCKS = ("uniformised", "embedded", "continuous")
UNIFORMISED, EMBEDDED, CONTINUOUS = range(len(CLOCKS))
RANDOM_START, EMPTY_START = -1, -2  # in place of the number of jobs at station 2


class Chain(NamedTuple):
    """A system, its arrivals and its clock, as a record that compiled code can read."""

    c1: int
    c2: int
    mu1: float
    mu2: float
    h0: float
    h1: float
    h2: float
    arrival_rate: float
    room: int
    clock: int
    tick_rate: float


def make_chain(
    system: System, clock: str = "uniformised", arrival_rate: float = 0.0, room: int = 0
) -> Chain:
    """Attach arrivals, a clock and the tick rate to a system."""
    chain = Chain(
        **vars(system), arrival_rate=arrival_rate, room=room, clock=CLOCKS.index(clock), tick_rate=0
    )
    return chain._replace(tick_rate=fastest_rate(chain))


def fastest_rate(chain: Chain) -> float:
    """``Λ = λ + max d(k, ell)``. ``d`` is linear on either side of ``c2``, so two points do."""
    ell = min(chain.c1, chain.c2)
    alone, (rate1, rate2) = chain.c1 * chain.mu1, service_rates(chain, chain.c1 - ell, ell)
    return chain.arrival_rate + max(alone, rate1 + rate2)


def uniform(source: Any) -> float:
    """Draw from [0, 1). Compiled code swaps in its own source of random numbers."""
    return source.random()


def choose(count: int, source: Any) -> int:
    """Draw an index below ``count``. Where there is no choice, no random number is used."""
    return int(uniform(source) * count) if count > 1 else 0


def log_uniform(low: float, high: float, source: Any) -> float:
    """Draw from a range, or return its only value."""
    return low if low == high else low * (high / low) ** uniform(source)


def draw_chain(low: Chain, high: Chain, source: Any) -> Chain:
    """Draw a chain between two that differ at most in ``mu2``, ``h0`` and ``h2``."""
    mu2 = log_uniform(low.mu2, high.mu2, source)
    h0 = log_uniform(low.h0, high.h0, source)
    h2 = log_uniform(low.h2, high.h2, source)
    fields = (low.c1, low.c2, low.mu1, mu2, h0, low.h1, h2, low.arrival_rate, low.room, low.clock)
    return Chain(*fields, fastest_rate(Chain(*fields, 0.0)))


def next_event(
    chain: Chain, i: int, k: int, ell: int, source: Any
) -> tuple[int, int, bool, float, float]:
    """Run from ``(i, k, ell)`` until a job finishes or is let in.

    Returns ``k, ell``, whether it was an arrival, and the cost and time. A job that is turned away
    changes nothing, so it is no event.
    """
    rate1, rate2 = service_rates(chain, k, ell)
    d = total = rate1 + rate2
    if i < chain.room:
        total += chain.arrival_rate
    # One draw picks the event. Where it falls within that event's share is a second uniform
    # number, on (0, 1] and independent of the first, which sets the time.
    point = uniform(source) * total
    arrival = point >= d
    if arrival:
        u = (total - point) / (total - d)
    else:
        station2 = point < rate2
        first = 0.5 + math.copysign(0.5, point - rate2)  # 1 for station 1, else 0, with no branch
        top = first * d + (1.0 - first) * rate2
        u = (top - point) / (top - first * rate2)
    clock, tick_rate = chain.clock, chain.tick_rate
    if clock == UNIFORMISED and total > 1e-17 * tick_rate:  # finer ticks are continuous to a double
        busy = total / tick_rate  # the ticks up to an event are geometric with this probability
        idle = 1.0 - busy
        if u > idle * idle * idle:  # the usual case needs no logarithm
            time = (1 + (u <= idle) + (u <= idle * idle)) / tick_rate
        else:
            time = (1.0 + int(math.log(u) / math.log1p(-busy))) / tick_rate
    else:
        time = (1.0 if clock == EMBEDDED else -math.log(u)) / total
    cost = holding_cost(chain, i, k, ell) * time
    if arrival:
        return k, ell, True, cost, time
    return k - 1 + station2, ell - station2, False, cost, time


def next_decision(
    chain: Chain, i: int, k: int, ell: int, source: Any
) -> tuple[int, int, int, float, float, bool]:
    """Run until a server has a job in hand, or the system is empty for good.

    Returns ``i, k, ell``, the cost and time, and whether that was the end.
    """
    cost = time = 0.0
    while True:
        k, ell, arrival, more_cost, more_time = next_event(chain, i, k, ell, source)
        cost += more_cost
        time += more_time
        if arrival:
            if k + ell < chain.c1:
                return 0, k, ell, cost, time, False
            i += 1
        elif i > 0:
            return i - 1, k, ell, cost, time, False
        elif k + ell == 0 and chain.arrival_rate == 0:
            return 0, 0, 0, cost, time, True


def begin(
    chain: Chain, queue: int, start: int, source: Any
) -> tuple[int, int, int, float, float, bool]:
    """Run from the start state to the first decision."""
    if start == RANDOM_START:
        start = choose(chain.c1 + 1, source)
    k, ell = (0, 0) if start == EMPTY_START else (chain.c1 - start, start)
    return next_decision(chain, queue, k, ell, source)
