"""What a plain environment does on a fixed seed and fixed actions, to hold a user's against."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from collab_env.model.problem import Problem
from collab_env.tick_env import CollabClearingTickEnv

SEED = 0
_ROUNDS = 8
_RESETS, _WALK, _TOUR = 20, 120, 120  # in each round
_CHANCES = (0.5, 0.9, 0.1, 0.5, 1.0, 0.0, 0.7, 0.3)  # of collaborating, in each round's walk


class Move(NamedTuple):
    """A step, or with no action a reset. ``jump`` is a state to go on from in place of its own."""

    action: int | None
    observation: list[float]
    reward: float = 0.0
    time: float = 0.0
    ended: bool = False
    jump: np.ndarray | None = None


@lru_cache(maxsize=4)
def make_tape(problem: Problem, paired: bool) -> tuple[Move, ...]:
    """About 2,000 moves: starts, stretches of play, and each action at states all over the problem.

    On a small problem those are all of its decisions.
    """
    env: Any = (
        CollabClearingTickEnv(**problem.arguments()) if paired else problem.make_env().unwrapped
    )
    env.np_random, source = np.random.default_rng(SEED), np.random.default_rng(SEED + 1)
    actions = 4 if paired else 2
    tape: list[Move] = []

    def reset() -> None:
        tape.append(Move(None, env.reset()[0].tolist()))

    def step(action: int, jump: np.ndarray | None = None) -> bool:
        observation, reward, ended, _, info = env.step(action)
        jump = None if ended else jump
        tape.append(Move(action, observation.tolist(), float(reward), info["time"], ended, jump))
        if ended:
            reset()
        elif jump is not None:
            env.place(jump)
        return not ended

    states = _states(problem, paired, source)
    stops = source.permutation(len(states) * actions)
    for stretch, probability in zip(np.resize(stops, (_ROUNDS, _TOUR)), _CHANCES, strict=True):
        for _ in range(_RESETS):
            reset()
        action = 0
        for state, due in zip(*np.divmod(stretch, actions), strict=True):
            if not step(action, states[state]):
                step(action, states[state])
            action = int(due)
        step(action)
        reset()
        for first, second in (source.random((_WALK, 2)) < probability).tolist():
            step(first + 2 * second * paired)
    return tuple(tape)


def shown(move: Move) -> np.ndarray:
    """The raw observation that the wrappers are given after a move."""
    return np.array(move.observation if move.jump is None else move.jump, np.float32)


def _states(problem: Problem, paired: bool, source: np.random.Generator) -> np.ndarray:
    c1, _, queue = problem.sizes
    count = _ROUNDS * _TOUR // 2
    if c1 * queue <= count or len(problem.COLUMNS) > 3:
        states = problem.decisions()
        states = states[source.choice(len(states), min(count, len(states)), replace=False)]
    else:  # too many to list
        spread = [source.integers(queue, size=count), queue ** source.random(count) - 1]
        i = np.where(source.random(count) < 0.5, *spread).astype(np.int64)
        ell = source.integers(c1, size=count)
        i[:2], ell[:4] = (0, queue - 1), (0, c1 - 1, 0, c1 - 1)
        states = np.stack([i, c1 - 1 - ell, ell], axis=1).astype(np.float32)
    if paired:  # one completion earlier, at either station
        states = np.vstack(states + np.array([[[1, 1, 0]], [[1, 0, 1]]], np.float32))
        states = np.unique(states, axis=0)
    return states
