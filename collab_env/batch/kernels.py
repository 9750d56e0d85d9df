"""Compiled loops that apply the rule in ``model.dynamics`` to the records of many environments.

Some arguments may be None, and numba compiles each case apart, without the code that it does not
need. ``jobs`` and ``features`` are None where jobs are all alike. ``shared`` is None unless every
environment has the same params, which the step then need not read for each.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from collab_env.compilation import inlined, kernel
from collab_env.model import dynamics
from collab_env.model.dynamics import Params

NEXT_STEP, SAME_STEP, DISABLED = range(3)
NO_FAULT = -1


@overload(dynamics.uniform, jit_options={"forceinline": True})
def _uniform_from_record(source: Any) -> Callable[[Any], float]:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""

    def draw(source: Any) -> float:
        z = source["stream"] + np.uint64(0x9E3779B97F4A7C15)
        source["stream"] = z
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53

    return draw


def share(params: Params) -> tuple[Any, ...]:
    """``params`` as ``step`` takes them: a plain tuple, on which numba dispatches faster.

    Defaults at its end are left off. They come back as constants, so the compiler drops the events
    and clocks that this system does not have.
    """
    fields = tuple(params)
    while not fields[-1]:
        fields = fields[:-1]
    return fields


def _params(shared: Any, own: Any) -> Any:
    """The shared params, or else an environment's own. Only compiled code calls it."""
    raise NotImplementedError


@overload(_params, jit_options={"forceinline": True})
def _params_by_type(shared: Any, own: Any) -> Callable[[Any, Any], Any]:
    def its_own(shared: Any, own: Any) -> Any:
        return own

    if isinstance(shared, types.NoneType):
        return its_own
    defaults = tuple(Params._field_defaults[name] for name in Params._fields[len(shared) :])

    def the_shared(shared: Any, own: Any) -> Any:
        return Params(*(shared + defaults))

    return the_shared


@inlined
def _draw_params(
    env_params: np.ndarray, n: int, system_rng: Any, pool: np.ndarray, plan: Any
) -> None:
    row = plan.first + dynamics.choose(plan["count"], system_rng)
    env_params[n] = pool[row, 0]
    params = env_params[n]
    params.mu2, params.h0, params.h2 = dynamics.draw_rate_and_costs(
        params, pool[row, 1], system_rng
    )
    params.tick_rate = dynamics.fastest_rate(params)


@inlined
def _begin(state: Any, params: Any, plan: Any, jobs: Any) -> None:
    state.i, state.k, state.ell, state.owed_cost, state.owed_time, _ = dynamics.begin(
        params, plan.queue, plan.start, state
    )
    state.steps, state.cost, state.running = 0, 0.0, True
    if jobs is not None:
        state.first_job, state.jobs = plan.first_job, plan.jobs
        state.job = dynamics.draw_job(jobs, state.first_job, state.jobs, state)


@inlined
def _observe(state: Any, drawn: Any, features: Any, out: np.ndarray, n: int) -> None:
    """Write row ``n``: the counts, then a job's features, or in a family the system ``drawn``."""
    out[n, 0], out[n, 1], out[n, 2] = state.i, state.k, state.ell
    if features is not None:
        row = np.uint64(state.first_job + state.job)  # an unsigned index needs no check of its sign
        for column in range(np.uint64(features.shape[1])):
            out[n, np.uint64(3) + column] = features[row, column]
    elif drawn is not None and out.shape[1] > 3:
        out[n, 3], out[n, 4], out[n, 5], out[n, 6], out[n, 7] = dynamics.shown_parameters(drawn)


@kernel
def restart(
    states: np.ndarray,
    env_params: np.ndarray,
    system_rngs: np.ndarray,
    jobs: np.ndarray | None,
    features: np.ndarray | None,
    pool: np.ndarray,
    plans: np.ndarray,
    chosen: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Start a new episode in each chosen environment, and fill in the observations of all."""
    for place, n in enumerate(chosen):
        _draw_params(env_params, n, system_rngs[n], pool, plans[place])
        _begin(states[n], env_params[n], plans[place], jobs)
    for n in range(len(states)):
        _observe(states[n], env_params[n], features, observations, n)


@kernel
def first_fault(states: np.ndarray, actions: np.ndarray, autoreset: int) -> int:
    """The first environment that cannot take its action, or ``NO_FAULT``."""
    bits = 0
    for n in range(len(states)):  # this loop has no exit, so it is vectorised
        bits |= actions[n]
    for n in range(len(states) if bits >> 1 or autoreset == DISABLED else 0):
        if actions[n] >> 1 or (autoreset == DISABLED and not states[n].running):
            return n
    return NO_FAULT


@kernel
def step(
    states: np.ndarray,
    env_params: np.ndarray,
    system_rngs: np.ndarray,
    jobs: np.ndarray | None,
    features: np.ndarray | None,
    pool: np.ndarray,
    plans: np.ndarray,
    shared: tuple[Any, ...] | None,
    actions: np.ndarray,
    autoreset: int,
    time_limit: int | None,
    observations: np.ndarray,
    costs: np.ndarray,
    times: np.ndarray,
    terminated: np.ndarray,
    truncated: np.ndarray,
    finals: np.ndarray,
    mistakes: Any,
) -> int:
    """Step every environment and fill the last seven arrays; ``finals`` where an episode ends.

    Returns ``first_fault``. If there is one, nothing has changed.
    """
    fault = first_fault(states, actions, autoreset)
    if fault != NO_FAULT:
        return fault
    stopped, count = np.empty(len(states), np.int64), 0
    for n in range(len(states)):
        state, params = states[n], _params(shared, env_params[n])
        cost, time, done, cut, mistake = 0.0, 0.0, False, False, False
        if state.running:
            k, ell = state.k + 1 - actions[n], state.ell + actions[n]
            state.i, state.k, state.ell, cost, time, done = dynamics.next_decision(
                params, state.i, k, ell, state
            )
            cost += state.owed_cost
            time += state.owed_time
            if jobs is not None:
                risk = jobs[state.first_job + state.job, dynamics.RISK]
                mistake = dynamics.is_mistake(risk, actions[n], state)
                cost += mistake * params.mistake_cost
                job = dynamics.draw_job(jobs, state.first_job, state.jobs, state)
                state.job = state.jobs if done else job  # the blank job follows the last
            state.owed_cost = state.owed_time = 0.0
            state.cost += cost
            if time_limit is not None:
                state.steps += 1
                cut = state.steps == time_limit
            state.running = not (done or cut)
        costs[n], times[n], terminated[n], truncated[n] = cost, time, done, cut
        if jobs is not None:
            mistakes[n] = mistake
        if shared is None:
            _observe(state, params, features, observations, n)
        else:
            _observe(state, None, features, observations, n)
        stopped[count] = n
        count += not state.running
    # What is rare has a loop of its own, which keeps the one above small and fast.
    for n in stopped[:count]:
        state, ended = states[n], terminated[n] or truncated[n]
        if ended:
            _observe(state, env_params[n], features, finals, n)
            if state.whole:
                state.whole_cost = state.cost
        if autoreset == SAME_STEP or not ended:
            if shared is None:
                _draw_params(env_params, n, system_rngs[n], pool, plans[n])
            _begin(state, _params(shared, env_params[n]), plans[n], jobs)
            state.whole = True
            _observe(state, env_params[n], features, observations, n)
    return NO_FAULT
