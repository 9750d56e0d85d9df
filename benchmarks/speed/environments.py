"""Stepping: single, vector and stable-baselines3 environments."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv

from benchmarks.speed.timing import Row, Work, duration, race
from collab_env.train import make_vec_env

OURS, CARTPOLE = "collab_env:CollabClearing-v0", "CartPole-v1"
ARRIVALS = "collab_env:CollabArrivals-v0"
SINGLE_STEPS = 5000
TURNS = 10  # for each repeat: short turns let both meet the same moments of a shared machine


def rows(repeats: int) -> Iterator[Row]:
    """Time per environment step, with random actions and resets included."""
    repeats *= TURNS
    times = race(_single(OURS), _single(CARTPOLE), repeats)
    yield _row("`step` through `gym.make`", "CartPole-v1", times, SINGLE_STEPS, 2.5)
    for size, steps, target in ((64, 600, 3), (4096, 120, 2.5)):
        ours, peer = (
            _vector(gym.make_vec(name, size, "vector_entry_point"), steps)
            for name in (OURS, CARTPOLE)
        )
        times = race(ours, peer, repeats)
        yield _row(
            f"Vector step, {size} environments",
            "native vector CartPole",
            times,
            size * steps,
            target,
        )
    dummy = DummyVecEnv([lambda: gym.make(OURS)] * 256)
    times = race(_vector(make_vec_env(256), 60), _vector(dummy, 60), repeats)
    yield _row("SB3 `VecEnv`, 256 environments", "`DummyVecEnv` of ours", times, 256 * 60, 10)

    for label, change in (("queue 10⁷", {"queue": 10**7}), ("mu2/mu1 = 10⁶", {"mu2": 1e6})):
        changed, plain = race(_single(OURS, **change), _single(OURS), repeats)
        yield _growth(f"`step`, {label}", "`default`", (changed, plain), SINGLE_STEPS, "no growth")

    times = race(_single(ARRIVALS), _single(OURS), repeats)
    yield _growth("`step` with arrivals", "clearing", times, SINGLE_STEPS, "at most 2×")
    ours, peer = (_vector(gym.make_vec(name, 4096), 30) for name in (ARRIVALS, OURS))
    work = "Vector step with arrivals, 4096 environments"
    yield _growth(work, "clearing", race(ours, peer, repeats), 4096 * 30, "at most 2×")


def _growth(work: str, peer: str, times: tuple[float, float], steps: int, target: str) -> Row:
    ours, theirs = (duration(each / steps) for each in times)
    return Row(work, ours, f"{peer}: {theirs}", f"{times[0] / times[1]:.2f}× the time", target)


def _row(work: str, peer: str, times: tuple[float, float], steps: int, target: float) -> Row:
    ours, theirs = (duration(each / steps) for each in times)
    return Row(work, ours, f"{peer}: {theirs}", f"{times[1] / times[0]:.1f}× as fast", f"{target}×")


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


def _vector(envs: Any, steps: int) -> Work:
    envs.reset()
    actions = list(np.random.default_rng(0).integers(2, size=(steps, envs.num_envs)))

    def work() -> None:
        for batch in actions:
            envs.step(batch)

    return work
