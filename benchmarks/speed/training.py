"""Training on the ``default`` scenario: our learners, beside two libraries' own PPO."""

import json
import math
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.speed.timing import Comparison, duration
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.worker import advance

GAP = 0.001
WARM_UP = 1000  # steps: enough to import everything, and to compile our kernels
PEER_STEPS = 400_000
PEERS = {"stable_baselines3": "stable-baselines3's PPO", "sbx": "SBX's PPO"}


def rows(repeats: int) -> Iterator[Comparison]:
    """One run of each. Its time leaves out imports and scoring."""
    file, peers = Path(__file__).with_name("peer_learners.py"), {}
    for library, label in PEERS.items():
        if find_spec(library):
            peers[label] = timed_run(f"{file}:{library}", steps=PEER_STEPS)
        else:
            print(f"{label} is left out, as {library} is not installed", file=sys.stderr)
    for learner in ("ppo", "dqn"):
        ours = timed_run(learner)
        for label, peer in peers.items():
            speed, theirs = (run["steps"] / run["seconds"] for run in (ours, peer))
            shown = f"{speed / 1000:,.0f}k", f"{label}: {theirs / 1000:,.0f}k"
            yield Comparison(
                f"`{learner}`, steps a second", *shown, f"{speed / theirs:.1f}× as fast"
            )
        for label, peer in peers.items():
            (time, text), (theirs, their_text) = _time_to_gap(ours), _time_to_gap(peer)
            ratio = f"{theirs / time:.1f}× as fast" if time and theirs else ""
            work = f"`{learner}`, time to a gap of {GAP:.1%}"
            yield Comparison(work, text, f"{label}: {their_text}", ratio)


def timed_run(learner: str, seed: int = 0, **flags: Any) -> dict[str, Any]:
    """The record of a run, made after a short one to warm up."""
    for options in ({"steps": WARM_UP}, flags):
        (run,) = define_experiment({}, {"learners": learner, "seeds": [seed], **options})
        files = advance(run, None, math.inf).files
    return dict(json.loads(files["run.json"]))


def _time_to_gap(run: dict[str, Any]) -> tuple[float | None, str]:
    """The seconds at the first point of the curve that is within the gap, and that in words."""
    for point in run["curve"]:
        if point["gap"] <= GAP:
            return point["seconds"], duration(point["seconds"])
    return None, f"still {run['gap']:.2%} after {duration(run['seconds'])}"
