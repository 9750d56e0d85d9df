"""What an experiment costs beside its training: a process for each run, and a call in tuning."""

import math
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.speed.timing import Comparison, duration, slower
from collab_env.train import compare
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.pools import open_pool
from collab_env.train.experiments.pools.segments import Failure, Segment
from collab_env.train.experiments.worker import advance
from collab_env.train.learners import ppo_general

SUITE = "clearing-v2"
LEARNER = """
from stable_baselines3 import PPO

def learn(trial):
    envs = trial.make_sb3_vec(4)
    return PPO("MlpPolicy", envs, n_steps=8, batch_size=32, n_epochs=1, seed=trial.seed).learn(32)
"""
CASES = {
    "tidy": ("A run of your own learner", LEARNER),
    "untidy": ("The same, leaving a file open", f"{LEARNER}\nLOG = open(__file__ + '.log', 'a')"),
}


def rows(repeats: int) -> Iterator[Comparison]:
    """Each is measured once, as it is a mean over many runs."""
    yield from _process_for_each_run()
    yield _call_in_tuning()


def _call_in_tuning() -> Comparison:
    """A whole ``compare`` in one process, as a tuner calls it, beside the runs' training time."""
    part: dict[str, Any] = {"suite": SUITE, "draw": 7, "systems": 9, "steps": [10_000]}
    with TemporaryDirectory() as folder:
        copy = shutil.copy(ppo_general.__file__, Path(folder, "mine.py"))
        start = time.perf_counter()
        results = compare(f"{copy}:learn", **part, report=False, jobs=1, out=Path(folder, "out"))
        whole = time.perf_counter() - start
    training = sum(run["seconds"] for run in results["runs"])
    work = "`compare` on a copy of `ppo-general`: 9 systems, 10⁴ steps, no report"
    return slower(work, "its training alone", whole, training)


def _process_for_each_run() -> Iterator[Comparison]:
    """The mean over the suite's runs at one budget, less what is paid once for all of them."""
    with TemporaryDirectory() as folder:
        for name, (work, code) in CASES.items():
            (file := Path(folder, f"{name}.py")).write_text(code)
            runs = define_experiment({}, {"learners": f"{file}:learn", "suite": SUITE})
            runs = [run for run in runs if run.steps == runs[0].steps]
            _in_this_process(runs[:1])
            apart, shared = _per_run(_in_processes, runs), _per_run(_in_this_process, runs)
            for clock, ours, theirs in zip(("wall", "processor"), apart, shared, strict=True):
                peer = f"all in one process: {duration(theirs)}"
                more = f"{ours / theirs:.1f}× the time, {duration(ours - theirs)} more"
                yield Comparison(f"{work}, {clock} time", duration(ours), peer, more)


def _per_run(carry_out: Callable[[Sequence[Run]], None], runs: Sequence[Run]) -> list[float]:
    readings = [_clocks()]
    for some in (runs[:1], runs):
        carry_out(some)
        readings.append(_clocks())
    first, whole = np.diff(readings, axis=0)
    return list((whole - first) / (len(runs) - 1))


def _clocks() -> tuple[float, float]:
    """The wall clock, and the processor time of this process and of those that have ended."""
    return time.perf_counter(), sum(os.times()[:4])


def _in_processes(runs: Sequence[Run]) -> None:
    with open_pool(1, None, print) as pool:
        for run in runs:
            outcome = pool.submit(Segment(run, None, math.inf), lambda news: None).result()
            if isinstance(outcome, Failure):
                raise RuntimeError(outcome.text)


def _in_this_process(runs: Sequence[Run]) -> None:
    for run in runs:
        advance(run, None, math.inf)
