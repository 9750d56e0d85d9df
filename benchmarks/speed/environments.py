"""Stepping: single, vector and stable-baselines3 environments."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv

from benchmarks.speed.timing import Comparison, Work, faster, race, slower
from collab_env.train import make_vec_env

OURS, CARTPOLE = "collab_env:CollabClearing-v0", "CartPole-v1"
ARRIVALS = "collab_env:CollabArrivals-v0"
TRIAGE = "collab_env:CollabTriage-v0"
SINGLE_STEPS = 5000
VECTORS = ((64, 620), (4096, 124))  # copies, and steps: whole episodes, each with its reset
TURNS = 10  # for each repeat: short turns let both meet the same moments of a shared machine


def rows(repeats: int) -> Iterator[Comparison]:
    """Time per environment step, with random actions and resets included."""
    repeats *= TURNS
    times = race(_single(OURS), _single(CARTPOLE), repeats)
    yield faster("`step` through `gym.make`", "CartPole-v1", *_each(times, SINGLE_STEPS))
    for size, steps in VECTORS:
        times = race(_native(OURS, size, steps), _native(CARTPOLE, size, steps), repeats)
        work = f"Vector step, {size} environments"
        yield faster(work, "native vector CartPole", *_each(times, size * steps))
    dummy = DummyVecEnv([lambda: gym.make(OURS)] * 256)
    times = race(_vector(make_vec_env(256), 60), _vector(dummy, 60), repeats)
    yield faster("SB3 `VecEnv`, 256 environments", "`DummyVecEnv` of ours", *_each(times, 256 * 60))

    for label, change in (("queue 10⁷", {"queue": 10**7}), ("mu2/mu1 = 10⁶", {"mu2": 1e6})):
        times = race(_single(OURS, **change), _single(OURS), repeats)
        yield slower(f"`step`, {label}", "`default`", *_each(times, SINGLE_STEPS))

    for label, name in (("with arrivals", ARRIVALS), ("in triage", TRIAGE)):
        times = race(_single(name), _single(OURS), repeats)
        yield slower(f"`step` {label}", "clearing", *_each(times, SINGLE_STEPS))
        for size, steps in VECTORS:
            times = race(_native(name, size, steps), _native(OURS, size, steps), repeats)
            work = f"Vector step {label}, {size} environments"
            yield slower(work, "clearing", *_each(times, size * steps))


def _each(times: tuple[float, float], steps: int) -> tuple[float, float]:
    return times[0] / steps, times[1] / steps


def _single(name: str, **arguments: Any) -> Work:
    env = gym.make(name, **arguments)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=SINGLE_STEPS).tolist()

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def _native(name: str, size: int, steps: int) -> Work:
    return _vector(gym.make_vec(name, size, "vector_entry_point"), steps)


def _vector(envs: Any, steps: int) -> Work:
    envs.reset()
    actions = list(np.random.default_rng(0).integers(2, size=(steps, envs.num_envs)))

    def work() -> None:
        for batch in actions:
            envs.step(batch)

    return work
