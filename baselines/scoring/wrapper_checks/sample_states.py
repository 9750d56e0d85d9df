"""Samples of a problem's raw observations, on which to try wrappers and models."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.problem import Problem
from collab_env.tick_env import CollabClearingTickEnv

_STATES = 480  # the size of a sample; a problem with no more decisions is covered in full
_MAX_LISTED = 10**5  # a problem with more decisions is sampled by resets alone


@lru_cache(maxsize=4)
def spread_states(problem: Problem, paired: bool) -> np.ndarray:
    """A few hundred raw observations, spread over the problem's states and shuffled."""
    source = np.random.default_rng(0)
    states = _all_decisions(problem, paired)
    if not 0 < len(states) <= _STATES:  # mix decisions with starts at many queue lengths
        count, queue = _STATES // 4, problem.sizes.queue
        lengths = [
            1,
            queue,
            *source.integers(queue, size=count) + 1,
            *queue ** source.random(count),
        ]
        env = plain_env(problem, paired)
        env.np_random = source
        starts = [env.reset(options={"queue": int(n), "start": None})[0] for n in lengths]
        states = np.vstack([starts, source.permutation(states)[: _STATES - len(starts)]])
    return source.permutation(states)


@lru_cache(maxsize=8)
def first_observations(problem: Problem) -> np.ndarray:
    """The raw observations of an episode's first few steps."""
    env = plain_env(problem, False)
    observations = [env.reset(seed=0)[0]]
    for action in (1, 1, 0, 1, 0, 0, 1):
        observation, _, ended, *_ = env.step(action)
        observations.append(env.reset()[0] if ended else observation)
    return np.array(observations)


def plain_env(problem: Problem, paired: bool) -> Any:
    """A new, unwrapped environment of the problem: the tick environment if ``paired``."""
    return CollabClearingTickEnv(**problem.arguments()) if paired else problem.make_env().unwrapped


def _all_decisions(problem: Problem, paired: bool) -> np.ndarray:
    """Every state at which a policy is asked, or an empty array if there are too many."""
    with suppress(ValueError):  # a problem past the limits of scoring
        if math.prod(scorer_for(problem).table_shape) <= _MAX_LISTED:
            states = problem.decisions()
            if paired:  # a pair is chosen one completion before the decision, at either station
                earlier = states + np.array([[[1, 1, 0]], [[1, 0, 1]]], np.float32)
                states = np.unique(np.vstack(earlier), axis=0)
            return states
    return np.empty((0, len(problem.columns)), np.float32)
