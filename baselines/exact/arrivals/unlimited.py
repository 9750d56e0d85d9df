"""A queue with no limit, as a room so large that its size shows in no metric.

While jobs are queueing, a rule holds station 2 at some ``l``, and jobs leave at the rate ``d(l)``.
The rule's **capacity** is that rate once the queue is very long. It keeps up only if this is above
the arrival rate ``λ``. That is checked first, since in any room a rule that falls behind has a
finite cost, which can be low.

Under a rule that keeps up, the probability of ``i`` jobs queueing falls as ``rho^i``, where
``rho = λ / capacity``. A room ``R`` that is full with probability ``p`` therefore takes about
``p·R / (1 - rho)`` from the mean queue, and less from every other metric. Each room that we try is
above ``1 / (1 - rho)``, so ``p·R²`` is more than that. We double the room until it is below 10⁻¹⁰
of the mean queue.

Where jobs give up, every rule keeps up, since ``rho = λ / (capacity + i / patience)`` tends to 0.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from collab_env.baselines.exact.arrivals.chain import (
    MAX_STATES,
    ArrivalsChain,
    Metrics,
    count_states,
    largest_room,
)
from collab_env.baselines.exact.arrivals.optimum import OVERLOAD, Optimum, solve_arrivals
from collab_env.model.arrivals import DEFAULT_ROOM
from collab_env.model.desk import DeskSystem, as_desk
from collab_env.model.problem import MAX_QUEUE
from collab_env.model.system import System, service_rates

Rule = Callable[[np.ndarray], np.ndarray]  # from decisions [i, k, l] to 1 for collaborating, or 0

TOLERANCE = 1e-10  # of the mean queue
_TAIL = 32.0  # the first room has rho^R = exp(-32), which is enough for an M/M/1 queue
_TIE = 1e-8  # costs that are this near may be equal
_ROUNDING = 1e-12  # 3 × 0.1 is not above 0.3


class Settled(NamedTuple):
    """A rule's metrics, and the room at which they had settled."""

    metrics: Metrics
    room: int


def service_rate(system: System, ell: int) -> float:
    """``d(l)``: the jobs finished in a unit of time, while every flexible server has one."""
    return float(sum(service_rates(system, system.c1 - ell, ell)))


class UnlimitedQueue:
    """A system under arrivals, of which none is turned away.

    Attributes:
        capacity: The most that any rule can serve, ``max d(l)``.
        least_room: No smaller room is tried. The optimum says nothing of longer queues.
    """

    def __init__(self, system: System, arrival_rate: float, least_room: int = DEFAULT_ROOM) -> None:
        self.system = DeskSystem(**vars(system))
        self.arrival_rate, self.least_room = arrival_rate, least_room
        self.capacity = max(service_rate(system, ell) for ell in (0, min(system.c1, system.c2)))

    def keeps_up(self, capacity: float) -> bool:
        """Whether a rule of this capacity keeps the mean queue finite."""
        return bool(self.system.patience) or self.arrival_rate < capacity * (1 - _ROUNDING)

    def longest(self, capacity: float) -> float:
        """A queue that is at most ``exp(-_TAIL)`` times as likely as the usual one."""
        rate, patience = self.arrival_rate, self.system.patience
        if not patience:
            return _TAIL / math.log(capacity / rate) if self.keeps_up(capacity) else math.inf
        usual = max(rate - capacity, 0) * patience

        def fall(i: int) -> float:
            """At most the sum of ``-log(rho)`` from the usual queue on, since that is concave."""
            ends = (math.log((capacity + n / patience) / rate) for n in (usual, i))
            return max(i - usual, 0) * sum(ends) / 2

        return bisect_left(range(MAX_QUEUE), _TAIL, key=fall)

    def capacity_of(self, rule: Rule, queue: int | None = None) -> float:
        """The rate at which a rule serves a queue of this length, or else a very long one."""
        c1 = self.system.c1
        ell, i = np.arange(c1), min(MAX_QUEUE, 10**8 // c1) if queue is None else queue
        up = rule(np.stack([np.full(c1, i), c1 - 1 - ell, ell], axis=1)) > 0
        held = np.flatnonzero(np.append(True, up) & np.append(~up, True))
        return min(service_rate(self.system, int(each)) for each in held)

    @cached_property
    def optimum(self) -> tuple[Optimum, int]:
        """The optimum of a system that keeps up, and the room at which it had settled.

        Raises:
            ValueError: No room that can be solved is large enough.
        """
        shares = []  # turned away
        for room in self._rooms(self._first_room(self.capacity)):
            optimum = solve_arrivals(self.system, self.arrival_rate, room)
            if self._has_settled(optimum.metrics, room):
                return optimum, room
            shares.append(optimum.metrics.turned_away)
            free = not (self.system.h0 or self.system.patience)
            if free and len(shares) > 1 and shares[-1] > 0.9 * shares[-2]:
                break  # a longer queue costs no more, so a larger room would fill too
        if shares and shares[-1] > OVERLOAD:
            raise ValueError(
                f"with h0={self.system.h0:g}, waiting is so cheap that the best rule fills every "
                "room that can be solved; raise --h0, or give --room"
            )
        raise ValueError(self._describe_size())

    def follow(self, rule: Rule, ceiling: float = math.inf) -> Settled | None:
        """The long run of a rule that keeps up.

        None if no room that can be solved is large enough, or if its cost is above ``ceiling``
        even in the optimum's room.
        """
        optimum, least = self.optimum
        first = max(self._first_room(self.capacity_of(rule)), least)
        may_skip = first > least and ceiling < math.inf
        dearer = ceiling * (1 + _TIE)
        if may_skip and optimum.chain.follow(rule(optimum.decisions)).metrics.cost > dearer:
            return None
        for room in self._rooms(first):
            if not self.keeps_up(self.capacity_of(rule, room - 1)):
                continue  # it speeds up only when the queue is longer than this
            decisions, chain = optimum.decisions, optimum.chain
            if room != least:
                decisions = as_desk(self.system, self.arrival_rate, room).decisions()
                chain = ArrivalsChain(self.system, self.arrival_rate, room, decisions)
            metrics = chain.follow(rule(decisions)).metrics
            if self._has_settled(metrics, room):
                return Settled(metrics, room)
        return None

    def _first_room(self, capacity: float) -> int:
        return max(math.ceil(self.longest(capacity)), self.least_room)

    def _rooms(self, room: int) -> Iterator[int]:
        largest = largest_room(self.system.c1, plain=not self.system.c2)
        if room <= largest:
            while room < largest:
                yield room
                room *= 2
            yield largest

    def _has_settled(self, metrics: Metrics, room: int) -> bool:
        return metrics.turned_away * room**2 <= TOLERANCE * metrics.mean_wait * self.arrival_rate

    def _describe_size(self) -> str:
        c1, c2, room = self.system.c1, self.system.c2, self._first_room(self.capacity)
        largest, remedies = largest_room(c1, plain=not c2), []
        if largest:
            remedies.append(f"give --room {largest} or less, and heed the share turned away")
        if room > largest and count_states(1, room) <= MAX_STATES / 4:
            parts = next(
                n for n in range(2, c1 + 1) if count_states(c1 // n, room) <= MAX_STATES / 4
            )
            team = replace(self.system, c1=c1 // parts, c2=max(c2 // parts, 1))
            rate = self.arrival_rate * UnlimitedQueue(team, 1).capacity / self.capacity
            remedies.append(
                "solve a smaller team under the same load, whose waits are longer, such as "
                f"--c1 {team.c1} --c2 {team.c2} --arrival-rate {rate:.7g}"
            )
        fits = f"only a room of {largest:,} fits" if largest else "no room fits"
        return (
            f"with c1={c1:,}, {fits} in the limit of {MAX_STATES:,} states, and a queue with no "
            f"limit needs more; {'; or '.join(remedies) or 'lower --c1 and --arrival-rate'}"
        )
