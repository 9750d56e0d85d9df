"""The transition rule, written once.

These are plain functions. The single environments run them in Python, and ``batch.kernels``
compiles the same ones with numba.
"""

import math
from typing import Any, NamedTuple

from collab_env.model.system import System, holding_cost, service_rates

CLOCKS = ("uniformised", "embedded", "continuous")
UNIFORMISED, EMBEDDED, CONTINUOUS = range(len(CLOCKS))


class Chain(NamedTuple):
    """A system and its clock, as a record that compiled code can read."""

    c1: int
    c2: int
    mu1: float
    mu2: float
    h0: float
    h1: float
    h2: float
    tick_rate: float
    clock: int


def make_chain(system: System, clock: str = "uniformised") -> Chain:
    """Attach a clock, and the tick rate ``Λ = max d(k, ell)``, to a system."""
    c1 = system.c1
    # d is linear in ell on either side of c2, so it peaks at an end or at the kink.
    tick_rate = max(sum(service_rates(system, c1 - ell, ell)) for ell in (0, min(c1, system.c2)))
    return Chain(**vars(system), tick_rate=tick_rate, clock=CLOCKS.index(clock))


def uniform(source: Any) -> float:
    """Draw from [0, 1). Compiled code swaps in its own source of random numbers."""
    return source.random()


def next_completion(
    chain: Chain, i: int, k: int, ell: int, source: Any
) -> tuple[int, int, float, float]:
    """Run from ``(i, k, ell)`` until a job finishes. Return ``k, ell, cost, time``."""
    rate1, rate2 = service_rates(chain, k, ell)
    d = rate1 + rate2
    # One draw picks the station. Where it falls within that station's share is a second uniform
    # number, on (0, 1] and independent of the first, which sets the time.
    point = uniform(source) * d
    station2 = point < rate2
    top = rate2 if station2 else d
    bottom = 0.5 * (rate2 + math.copysign(rate2, point - rate2))  # 0 or rate2, without a branch
    u = (top - point) / (top - bottom)
    clock, tick_rate = chain.clock, chain.tick_rate
    if clock == UNIFORMISED and d > 1e-17 * tick_rate:  # finer ticks are continuous to a double
        busy = d / tick_rate  # the ticks up to a completion are geometric with this chance
        idle = 1.0 - busy
        if u > idle * idle * idle:  # the usual case needs no logarithm
            time = (1 + (u <= idle) + (u <= idle * idle)) / tick_rate
        else:
            time = (1.0 + int(math.log(u) / math.log1p(-busy))) / tick_rate
    else:
        time = (1.0 if clock == EMBEDDED else -math.log(u)) / d
    return k - 1 + station2, ell - station2, holding_cost(chain, i, k, ell) * time, time


def begin(chain: Chain, queue: int, start: int, source: Any) -> tuple[int, int, float, float]:
    """Run from the start state to the first decision. A negative ``start`` is drawn uniformly."""
    if start < 0:
        start = int(uniform(source) * (chain.c1 + 1))
    return next_completion(chain, queue, chain.c1 - start, start, source)


def decide(
    chain: Chain, i: int, k: int, ell: int, action: int, source: Any
) -> tuple[int, int, float, float]:
    """Place the job in hand, then run to the next decision or, with no queue left, to the end."""
    k, ell, cost, time = next_completion(chain, i, k + 1 - action, ell + action, source)
    while i == 0 and k + ell > 0:
        k, ell, more_cost, more_time = next_completion(chain, 0, k, ell, source)
        cost += more_cost
        time += more_time
    return k, ell, cost, time
