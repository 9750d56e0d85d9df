"""Compiled loops that apply the rule in ``model.dynamics`` to many environments.

An environment is one record of ``STATE``. It carries its own SplitMix64 stream (Steele, Lea and
Flood, 2014), so it can be seeded, reset and saved apart from its neighbours. Systems are drawn from
a second stream, its ``RNG``: environments whose system_rngs agree draw the same systems.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from collab_env.compilation import inlined, kernel
from collab_env.model import dynamics
from collab_env.model.dynamics import Chain, begin, choose, draw_chain, next_decision

_CHAIN_FIELDS = [
    (name, np.dtype(kind.__name__ + "64")) for name, kind in Chain.__annotations__.items()
]
CHAIN = np.dtype(_CHAIN_FIELDS)
RNG = np.dtype([("stream", np.uint64)])
STATE = np.dtype(
    [
        ("stream", np.uint64),
        *((name, np.int64) for name in ("i", "k", "ell", "steps")),
        ("running", np.bool_),
        ("whole", np.bool_),  # whether the episode began as the automatic ones do
        ("owed_cost", np.float64),  # from before the first decision, paid by the first step
        ("owed_time", np.float64),
        ("cost", np.float64),  # of the episode so far
        ("whole_cost", np.float64),  # of the last whole episode; NaN before there is one
        *_CHAIN_FIELDS,
    ],
    align=True,
)
# How an episode begins. Its chain is drawn from `count` rows of a pool, from row `first` on.
PLAN = np.dtype([(name, np.int64) for name in ("first", "count", "queue", "start")])

NEXT_STEP, SAME_STEP, DISABLED = range(3)
NO_FAULT = -1

inlined(dynamics.fastest_rate)
inlined(choose)
inlined(dynamics.log_uniform)
inlined(draw_chain)
inlined(dynamics.next_event)
inlined(next_decision)
inlined(begin)


@overload(dynamics.uniform, jit_options={"forceinline": True})
def _uniform_from_record(source: Any) -> Callable[[Any], float]:
    def draw(source: Any) -> float:
        z = source["stream"] + np.uint64(0x9E3779B97F4A7C15)
        source["stream"] = z
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53

    return draw


@inlined
def _chain_in(r: Any) -> Chain:
    return Chain(
        r.c1, r.c2, r.mu1, r.mu2, r.h0, r.h1, r.h2, r.arrival_rate, r.room, r.clock, r.tick_rate
    )


@inlined
def _restart(r: Any, system_rng: Any, pool: np.ndarray, plan: Any, whole: bool) -> None:
    row = plan["first"] + choose(plan["count"], system_rng)
    chain = draw_chain(_chain_in(pool[row, 0]), _chain_in(pool[row, 1]), system_rng)
    r.c1, r.c2, r.mu1, r.mu2, r.h0, r.h1, r.h2, r.arrival_rate, r.room, r.clock, r.tick_rate = chain
    r.i, r.k, r.ell, r.owed_cost, r.owed_time, _ = begin(chain, plan["queue"], plan["start"], r)
    r.steps, r.cost, r.running, r.whole = 0, 0.0, True, whole


@inlined
def _observe(state: Any, observations: np.ndarray, n: int) -> None:
    observations[n, 0], observations[n, 1], observations[n, 2] = state.i, state.k, state.ell
    if observations.shape[1] > 3:
        observations[n, 3], observations[n, 4] = state.c1, state.c2
        observations[n, 5], observations[n, 6], observations[n, 7] = state.mu2, state.h0, state.h2


@kernel
def restart(
    states: np.ndarray,
    system_rngs: np.ndarray,
    chosen: np.ndarray,
    pool: np.ndarray,
    plans: np.ndarray,
    whole: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Start a new episode in each chosen state, and fill in the observations of all."""
    for n in range(len(chosen)):
        _restart(states[chosen[n]], system_rngs[chosen[n]], pool, plans[n], whole[n])
    for n in range(len(states)):
        _observe(states[n], observations, n)


@kernel
def first_fault(states: np.ndarray, actions: np.ndarray, autoreset: int) -> int:
    """The first state that cannot take its action, or ``NO_FAULT``."""
    for n in range(len(states)):
        if actions[n] >> 1 or (autoreset == DISABLED and not states[n].running):
            return n
    return NO_FAULT


@kernel
def step(
    states: np.ndarray,
    system_rngs: np.ndarray,
    pool: np.ndarray,
    plans: np.ndarray,
    actions: np.ndarray,
    autoreset: int,
    time_limit: int,
    observations: np.ndarray,
    costs: np.ndarray,
    times: np.ndarray,
    terminated: np.ndarray,
    truncated: np.ndarray,
    finals: np.ndarray,
) -> None:
    """Step every state and fill the last six arrays; ``finals`` only where an episode ends."""
    stopped, count = np.empty(len(states), np.int64), 0
    for n in range(len(states)):
        state = states[n]
        cost, time, done, cut = 0.0, 0.0, False, False
        if state.running:
            k, ell = state.k + 1 - actions[n], state.ell + actions[n]
            state.i, state.k, state.ell, cost, time, done = next_decision(
                _chain_in(state), state.i, k, ell, state
            )
            cost += state.owed_cost
            time += state.owed_time
            state.owed_cost = state.owed_time = 0.0
            state.cost += cost
            state.steps += 1
            cut = state.steps == time_limit
            state.running = not (done or cut)
        costs[n], times[n], terminated[n], truncated[n] = cost, time, done, cut
        _observe(state, observations, n)
        stopped[count] = n
        count += not state.running
    # What is rare has a loop of its own, which keeps the one above small and fast.
    for n in stopped[:count]:
        state, ended = states[n], terminated[n] or truncated[n]
        if ended:
            _observe(state, finals, n)
            if state.whole:
                state.whole_cost = state.cost
        if autoreset == SAME_STEP or not ended:
            _restart(state, system_rngs[n], pool, plans[n], True)
            _observe(state, observations, n)
