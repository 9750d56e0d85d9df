"""The simulator's transition rule, written once for every problem.

These are plain functions. The single environments run them in Python, and ``batch.kernels``
compiles the same ones with numba. Besides a completion at either station, a system may have one
more kind of event: an arrival, or the end of a screening. They follow the tables in ``events``.
"""

from math import copysign, log, log1p
from typing import Any, NamedTuple

from collab_env.model.system import System, holding_cost, service_rates

CLOCKS = ("uniformised", "embedded", "continuous")
UNIFORMISED, EMBEDDED, CONTINUOUS = range(len(CLOCKS))
RANDOM_START, EMPTY_START = -1, -2  # in place of the number of jobs at station 2
RISK, KEEP, ALIAS = range(3)  # the columns of a population's draw_table


class Params(NamedTuple):
    """A system, its arrivals and its clock, as a record that compiled code can read."""

    c1: int
    c2: int
    mu1: float
    mu2: float
    h0: float
    h1: float
    h2: float
    tick_rate: float = 0.0
    clock: int = UNIFORMISED
    arrival_rate: float = 0.0
    room: int = 0
    mu0: float = 0.0  # zero where jobs are not screened
    mistake_cost: float = 0.0


Chain = Params  # its name in environments that were pickled with 0.4.0 or earlier


def make_params(system: System, clock: str = "uniformised", **extension: Any) -> Params:
    """Attach a clock and its tick rate to a system, and any fields of arrivals or screening."""
    return _with_tick_rate(Params(**vars(system), clock=CLOCKS.index(clock), **extension))


def _with_tick_rate(params: Params) -> Params:
    return params._replace(tick_rate=fastest_rate(params))


def fastest_rate(params: Params) -> float:
    """``Λ``, the highest total rate of events. It is linear on either side of ``ell = c2``."""
    ell, alone = min(params.c1, params.c2), max(params.mu0, params.mu1)
    rate2 = service_rates(params, 0, ell)[1]
    return params.arrival_rate + max(params.c1 * alone, (params.c1 - ell) * alone + rate2)


def being_screened(params: Params, i: int, k: int, ell: int) -> int:
    """In triage, each server at neither station screens one of the ``i`` jobs."""
    return min(i, params.c1 - k - ell)


def shown_parameters(params: Params) -> tuple[int, int, float, float, float]:
    """What an observation shows of a system that was drawn for the episode."""
    return params.c1, params.c2, params.mu2, params.h0, params.h2


def uniform(source: Any) -> float:
    """Draw from [0, 1). Compiled code swaps in its own source of random numbers."""
    return source.random()


def choose(count: int, source: Any) -> int:
    """Draw an index below ``count``. Where there is no choice, no random number is used."""
    return int(uniform(source) * count) if count > 1 else 0


def log_uniform(low: float, high: float, source: Any) -> float:
    """Draw from a range, or return its only value."""
    return low if low == high else low * (high / low) ** uniform(source)


def draw_rate_and_costs(low: Params, high: Params, source: Any) -> tuple[float, float, float]:
    """Draw ``mu2``, ``h0`` and ``h2`` from between ``low`` and ``high``."""
    mu2 = log_uniform(low.mu2, high.mu2, source)
    h0 = log_uniform(low.h0, high.h0, source)
    return mu2, h0, log_uniform(low.h2, high.h2, source)


def draw_params(low: Params, high: Params, source: Any) -> Params:
    """Draw ``Params`` between two that differ at most in ``mu2``, ``h0`` and ``h2``."""
    mu2, h0, h2 = draw_rate_and_costs(low, high, source)
    return _with_tick_rate(low._replace(mu2=mu2, h0=h0, h2=h2))


def draw_job(table: Any, first: int, count: int, source: Any) -> int:
    """Draw one of ``count`` jobs, whose ``draw_table`` starts at row ``first``."""
    point = uniform(source) * count
    job = int(point)
    alias = int(table[first + job, ALIAS])
    return job if point - job < table[first + job, KEEP] else alias


def is_mistake(risk: float, action: int, source: Any) -> bool:
    """Working alone errs with the job's risk. Collaborating never does."""
    return (uniform(source) < risk) & (action == 0)


def next_event(
    params: Params, i: int, k: int, ell: int, source: Any
) -> tuple[int, int, bool, float, float]:
    """Run from ``(i, k, ell)`` until a job finishes, is let in, or has been screened.

    Returns ``k, ell``, whether the event was other than a completion, and the cost and time. A job
    that is turned away changes nothing, so it is no event.
    """
    rate1, rate2 = service_rates(params, k, ell)
    d = total = rate1 + rate2
    mu0 = params.mu0
    if mu0:
        total += being_screened(params, i, k, ell) * mu0
    elif params.room > i >= 0:  # the second test lets the compiler drop this where room is 0
        total += params.arrival_rate
    # One draw picks the event. Where it falls within that event's share is a second uniform
    # number, on (0, 1] and independent of the first, which sets the time.
    point = uniform(source) * total
    other = total > d and point >= d
    if other:
        u = (total - point) / (total - d)
    else:
        station2 = point < rate2
        first = 0.5 + copysign(0.5, point - rate2)  # 1 for station 1, else 0, with no branch
        top = first * d + (1.0 - first) * rate2
        u = (top - point) / (top - first * rate2)
    tick_rate = params.tick_rate
    # With events rarer than this, time is as good as continuous.
    if params.clock == UNIFORMISED and total > 1e-17 * tick_rate:
        busy = total / tick_rate  # the ticks up to an event are geometric with this probability
        idle = 1.0 - busy
        # There are n or more idle ticks if u <= idle**n. Counting those spares two logarithms.
        square = idle * idle
        ticks, power = 1 + (u <= idle) + (u <= square), square * idle
        if mu0:  # screening is quick, so here most ticks are idle
            for _ in range(9):
                ticks, power = ticks + (u <= power), power * idle
        if u <= power:
            ticks = 1 + int(log(u) / log1p(-busy))
        time = ticks / tick_rate
    else:
        time = (1.0 if params.clock == EMBEDDED else -log(u)) / total
    cost = holding_cost(params, i, k, ell) * time
    if other:
        return k, ell, True, cost, time
    return k - 1 + station2, ell - station2, False, cost, time


def next_decision(
    params: Params, i: int, k: int, ell: int, source: Any
) -> tuple[int, int, int, float, float, bool]:
    """Run until a server has a job in hand, or the system is empty for good.

    Returns ``i, k, ell``, the cost and time, and whether that was the end.
    """
    cost = time = 0.0
    while True:
        k, ell, other, more_cost, more_time = next_event(params, i, k, ell, source)
        cost += more_cost
        time += more_time
        if other:
            if params.mu0:
                return i - 1, k, ell, cost, time, False
            if k + ell < params.c1:
                return 0, k, ell, cost, time, False
            i += 1
        elif i > 0:
            if not params.mu0:
                return i - 1, k, ell, cost, time, False
        elif k + ell == 0 and params.arrival_rate == 0:
            return 0, 0, 0, cost, time, True


def begin(
    params: Params, queue: int, start: int, source: Any
) -> tuple[int, int, int, float, float, bool]:
    """Run from the start state to the first decision."""
    if start == RANDOM_START:
        start = choose(params.c1 + 1, source)
    k, ell = (0, 0) if start == EMPTY_START else (params.c1 - start, start)
    return next_decision(params, queue, k, ell, source)


# What compiled code may call.
COMPILED = (
    *(fastest_rate, being_screened, shown_parameters, choose, log_uniform, draw_rate_and_costs),
    *(service_rates, holding_cost, draw_job, is_mistake, next_event, next_decision, begin),
)
