"""Solving the problem with arrivals: against a general solver, and as the room grows."""

import math
import multiprocessing
import resource
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.speed.timing import Comparison, faster, growth, race, seconds
from collab_env import SCENARIOS
from collab_env.baselines.exact.arrivals.optimum import solve_arrivals
from collab_env.model.arrivals import DEFAULT_RATES, DEFAULT_ROOM

SURGE = SCENARIOS["surge"].system, DEFAULT_RATES["surge"], DEFAULT_ROOM


def rows(repeats: int) -> Iterator[Comparison]:
    """The peer builds its model inside its time, as our solver does."""
    from benchmarks.speed import general_solver  # here, so that the new processes do not load it

    costs: dict[str, float] = {}
    ours, theirs = race(
        lambda: costs.update(ours=solve_arrivals(*SURGE).cost),
        lambda: costs.update(peer=general_solver.cost_with_arrivals(*SURGE)),
        1,
    )
    if not math.isclose(*costs.values(), rel_tol=1e-8):
        raise RuntimeError(f"the two solvers disagree: {costs}")
    peer = "policy iteration on SciPy's `spsolve`"
    yield faster("Solving `surge` with arrivals", peer, ours, theirs)

    # Each solve gets a new process, whose peak does not start from this one's.
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        sizes = pool.map(_time_and_memory, (10 * DEFAULT_ROOM, DEFAULT_ROOM), chunksize=1)
    yield growth("That, with ten times the room", f"room {DEFAULT_ROOM}", *sizes)


def _time_and_memory(room: int) -> tuple[float, int]:
    """Memory is what the solve adds to the process's peak, which counts SuperLU's too."""
    solve_arrivals(SCENARIOS["default"].system, DEFAULT_RATES["default"], 1)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    time = seconds(partial(solve_arrivals, *SURGE[:2], room))
    added = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time, added * (1 if sys.platform == "darwin" else 1024)
