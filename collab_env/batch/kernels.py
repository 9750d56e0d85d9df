"""Compiled loops that apply the rule in ``dynamics`` to many environments.

An environment is one record of ``SLOT``. It carries its own SplitMix64 stream (Steele, Lea and
Flood, 2014), so it can be seeded, reset and saved apart from its neighbours.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from collab_env.compilation import inlined, kernel
from collab_env.model.dynamics import Chain, begin, decide, next_completion, uniform

SLOT = np.dtype(
    [
        ("stream", np.uint64),
        ("i", np.int64),
        ("k", np.int64),
        ("ell", np.int64),
        ("running", np.bool_),
        ("owed_cost", np.float64),  # from before the first decision, paid by the first step
        ("owed_time", np.float64),
    ],
    align=True,
)
NEXT_STEP, SAME_STEP, DISABLED = range(3)
STEPPED = -1

inlined(next_completion)
inlined(begin)
inlined(decide)


@overload(uniform, jit_options={"forceinline": True})
def _uniform_from_slot(source: Any) -> Callable[[Any], float]:
    def draw(source: Any) -> float:
        z = source["stream"] + np.uint64(0x9E3779B97F4A7C15)
        source["stream"] = z
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53

    return draw


@inlined
def _restart(chain: Chain, slot: Any, queue: int, start: int) -> None:
    slot["k"], slot["ell"], slot["owed_cost"], slot["owed_time"] = begin(chain, queue, start, slot)
    slot["i"] = queue - 1
    slot["running"] = True


@kernel
def restart(
    chain: Chain, slots: np.ndarray, chosen: np.ndarray, queues: np.ndarray, starts: np.ndarray
) -> None:
    """Start a new episode in each chosen slot."""
    for n in range(len(chosen)):
        _restart(chain, slots[chosen[n]], queues[n], starts[n])


@kernel
def step(
    chain_fields: tuple[Any, ...],
    slots: np.ndarray,
    actions: np.ndarray,
    queue: int,
    start: int,
    autoreset: int,
    observations: np.ndarray,
    costs: np.ndarray,
    times: np.ndarray,
    ended: np.ndarray,
) -> int:
    """Step every slot and fill the last four arrays.

    Returns ``STEPPED`` or, with nothing changed, the index of a slot that cannot take its action.
    The chain comes as a plain tuple, which numba dispatches on faster than a named one.
    """
    chain = Chain(*chain_fields)
    for n in range(len(slots)):
        if actions[n] >> 1 or (autoreset == DISABLED and not slots[n]["running"]):
            return n
    for n in range(len(slots)):
        slot = slots[n]
        cost, time, done = 0.0, 0.0, False
        if slot["running"]:
            i = slot["i"]
            slot["k"], slot["ell"], cost, time = decide(
                chain, i, slot["k"], slot["ell"], actions[n], slot
            )
            cost += slot["owed_cost"]
            time += slot["owed_time"]
            slot["owed_cost"] = slot["owed_time"] = 0.0
            done = i == 0
            slot["i"] = max(i - 1, 0)
            slot["running"] = not done
        if not slot["running"] and (autoreset == SAME_STEP or not done):
            _restart(chain, slot, queue, start)
        observations[n, 0] = slot["i"]
        observations[n, 1] = slot["k"]
        observations[n, 2] = slot["ell"]
        costs[n], times[n], ended[n] = cost, time, done
    return STEPPED
