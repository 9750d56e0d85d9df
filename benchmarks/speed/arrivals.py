"""The problem with arrivals: solving it, and how much of a training run goes to scoring."""

import math
from collections.abc import Iterator
from functools import partial

from benchmarks.speed import general_solver
from benchmarks.speed.side_by_side import worker
from benchmarks.speed.timing import Row, duration, race
from benchmarks.speed.training import WARM_UP
from collab_env import SCENARIOS
from collab_env.baselines.exact.arrivals.optimum import solve_arrivals
from collab_env.model.arrivals import DEFAULT_RATES, DEFAULT_ROOM

SURGE = SCENARIOS["surge"].system, DEFAULT_RATES["surge"], DEFAULT_ROOM


def rows(repeats: int) -> Iterator[Row]:
    """The peer builds its model inside its time, as our solver does."""
    costs: dict[str, float] = {}
    ours, theirs = race(
        lambda: costs.update(ours=solve_arrivals(*SURGE).cost),
        lambda: costs.update(peer=general_solver.cost_with_arrivals(*SURGE)),
        min(repeats, 2),
    )
    if not math.isclose(*costs.values(), rel_tol=1e-8):
        raise RuntimeError(f"the two solvers disagree: {costs}")
    shown = duration(ours), f"policy iteration on SciPy's `spsolve`: {duration(theirs)}"
    yield Row("Solving `surge` with arrivals", *shown, f"{theirs / ours:.1f}× as fast", "about 1 s")

    sizes = [_time_and_memory(room) for room in (10 * DEFAULT_ROOM, DEFAULT_ROOM)]
    grown, base = (f"{duration(time)}, {peak / 2**20:,.0f} MiB" for time, peak in sizes)
    time, memory = (more / less for more, less in zip(*sizes, strict=True))
    ratio = f"{time:.1f}× the time, {memory:.1f}× the memory"
    yield Row(
        "That, with ten times the room", grown, f"room {DEFAULT_ROOM}: {base}", ratio, "about 10×"
    )
    yield from scoring_share("default", repeats)


def scoring_share(scenario: str, repeats: int) -> Iterator[Row]:
    """All of a default PPO run that is not training: scoring, and making the files to save."""
    flags = {"env": "arrivals", "learners": "ppo"}
    with worker() as do:
        do("train", flags | {"steps": WARM_UP, "scenarios": "blocking"})
        run = do("train", flags | {"scenarios": scenario})
    rest = run["whole"] - run["training"]
    shown = duration(rest), f"the whole run: {duration(run['whole'])}"
    work = f"Scoring and saving in PPO on `{scenario}` with arrivals"
    yield Row(work, *shown, f"{rest / run['whole']:.1%}", "under 15%")


surge_share = partial(scoring_share, "surge")


def _time_and_memory(room: int) -> tuple[float, int]:
    """Memory is what the solve adds to a new process's peak, which counts SuperLU's too."""
    with worker() as do:
        _, before = do("solve_with_arrivals", "default", 1)
        time, after = do("solve_with_arrivals", "surge", room)
    return time, after - before
