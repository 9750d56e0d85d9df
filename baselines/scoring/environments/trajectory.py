"""What a plain environment does on a fixed seed and fixed actions, to compare a user's with."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.problem import Problem
from collab_env.tick_env import CollabClearingTickEnv

SEED = 0
_PROBABILITIES = (0.5, 0.9, 0.1, 0.5, 1.0, 0.0, 0.7, 0.3)  # of collaborating, in each round's walk
_WALK, _TOUR, _RESETS = 120, 120, 20  # in each round
_STATES = len(_PROBABILITIES) * _TOUR // 2  # at which the tours can try both actions
_LISTED = 10**5  # decisions: the most to list, for a sample of them


class Move(NamedTuple):
    """A step, or with no action a reset.

    Attributes:
        observation: What it led to.
        shown: The raw observation to go on from: that one, or if it ``jumps`` another.
    """

    action: int | None
    observation: list[float]
    shown: np.ndarray
    jumps: bool = False
    reward: float = 0.0
    time: float = 0.0
    ended: bool = False


@lru_cache(maxsize=4)
def reference_trajectory(problem: Problem, paired: bool) -> tuple[Move, ...]:
    """About 2,000 moves: stretches of play, each action at states all over the problem, and starts.

    On a small problem those are all of its decisions.
    """
    env, source = plain_env(problem, paired), np.random.default_rng(SEED + 1)
    env.np_random = np.random.default_rng(SEED)
    actions = env.action_space.n
    moves: list[Move] = []

    def reset() -> None:
        observation = env.reset()[0]
        moves.append(Move(None, observation.tolist(), observation))

    def step(action: int, jump: np.ndarray | None = None) -> bool:
        observation, reward, ended, _, info = env.step(action)
        jumps = jump is not None and not ended
        shown: Any = jump if jumps else observation
        moves.append(Move(action, observation.tolist(), shown, jumps, reward, info["time"], ended))
        if ended:
            reset()
        elif jumps:
            env.place(jump)
        return not ended

    states = spread_states(problem, paired)
    tours = np.resize(source.permutation(len(states) * actions), (len(_PROBABILITIES), _TOUR))
    for tour, probability in zip(tours, _PROBABILITIES, strict=True):
        reset()
        for first, second in (source.random((_WALK, 2)) < probability).tolist():
            step(first + 2 * second * paired)
        action = 0
        for state, due in zip(*np.divmod(tour, actions), strict=True):
            if not step(action, states[state]):
                step(action, states[state])
            action = int(due)
        step(action)
        for _ in range(_RESETS):
            reset()
    return tuple(moves)


@lru_cache(maxsize=4)
def spread_states(problem: Problem, paired: bool) -> np.ndarray:
    """A few hundred raw observations from all over a problem, in no order."""
    source = np.random.default_rng(SEED)
    states = _listed(problem, paired)
    if not 0 < len(states) <= _STATES:  # some of those, and starts at short queues and at long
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
    observations = [env.reset(seed=SEED)[0]]
    for action in (1, 1, 0, 1, 0, 0, 1):
        observation, _, ended, *_ = env.step(action)
        observations.append(env.reset()[0] if ended else observation)
    return np.array(observations)


def plain_env(problem: Problem, paired: bool) -> Any:
    """A new environment with no wrapper: if ``paired``, the one that steps by ticks."""
    return CollabClearingTickEnv(**problem.arguments()) if paired else problem.make_env().unwrapped


def _listed(problem: Problem, paired: bool) -> np.ndarray:
    """Every state at which a policy is asked; or none, if they are too many."""
    with suppress(ValueError):  # a problem past the limits of scoring
        if math.prod(scorer_for(problem).table_shape) <= _LISTED:
            states = problem.decisions()
            if paired:  # one completion earlier, at either station
                earlier = states + np.array([[[1, 1, 0]], [[1, 0, 1]]], np.float32)
                states = np.unique(np.vstack(earlier), axis=0)
            return states
    return np.empty((0, len(problem.columns)), np.float32)
