"""Triage: solving it and scoring a network on it, as the jobs and the queue grow."""

from collections.abc import Iterator
from functools import partial

import gymnasium as gym
import numpy as np

from benchmarks.speed.scoring import BARE, predicting, scoring
from benchmarks.speed.timing import Comparison, race, seconds, slower
from collab_env import SCENARIOS
from collab_env.baselines import solve, solve_triage
from collab_env.model.population import make_population

TRIAGE = "CollabTriage-v0"


def rows(repeats: int) -> Iterator[Comparison]:
    """``solve_triage`` keeps nothing, so each call solves afresh."""
    env, jobs = gym.make(TRIAGE), [make_population(seed) for seed in range(10)]
    columns = dict(zip(jobs[0].names, np.vstack([each.features for each in jobs]).T, strict=True))
    columns["risk"] = np.concatenate([each.risk for each in jobs])
    grown = {"jobs": gym.make(TRIAGE, population=columns), "queue": gym.make(TRIAGE, queue=300)}

    solving = partial(solve_triage, env)
    times = race(solving, partial(solve, *SCENARIOS["default"]), 10 * repeats)
    yield slower("`solve_triage` on `default`", "`solve` on clearing's", *times)
    for label, larger in grown.items():
        times = race(partial(solve_triage, larger), solving, 10 * repeats)
        yield slower(f"`solve_triage`, ten times the {label}", "`default`", *times)

    usual, bare = race(scoring(env), predicting(env), repeats)
    yield slower("`evaluate` a network on triage's `default`", BARE, usual, bare)
    for label, larger in grown.items():
        time = seconds(scoring(larger))
        yield slower(f"That, with ten times the {label}", "`default`", time, usual)
