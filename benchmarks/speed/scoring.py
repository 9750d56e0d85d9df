"""Scoring a network, beside the time that the network itself takes to answer."""

from collections.abc import Iterator
from functools import partial

import gymnasium as gym
from stable_baselines3 import PPO

from benchmarks.speed.timing import Comparison, Work, race, seconds, slower
from collab_env.baselines import evaluate
from collab_env.baselines.scoring.problems.base import BATCH

BARE = "its `predict` alone"


def rows(repeats: int) -> Iterator[Comparison]:
    """One large system, and the paper's many small ones."""
    surge = gym.make("CollabClearing-v0", scenario="surge")
    times = race(scoring(surge), predicting(surge), repeats)
    yield slower("`evaluate` a network on `surge`", BARE, *times)

    grid = gym.make("CollabFamily-v0")
    first = seconds(scoring(grid))
    later, bare = race(scoring(grid), predicting(grid), repeats)
    for label, time in (("first call", first), ("later calls", later)):
        yield slower(f"`evaluate` a network on the paper's grid, {label}", BARE, time, bare)


def scoring(env: gym.Env) -> Work:
    """Scoring stable-baselines3's default network, untrained: two layers of 64."""
    return partial(evaluate, _network(env), env)


def predicting(env: gym.Env) -> Work:
    """Running that network on every decision, and doing nothing with its answers."""
    model, decisions = _network(env), env.get_wrapper_attr("problem").decisions()
    batches = [decisions[first : first + BATCH] for first in range(0, len(decisions), BATCH)]
    return lambda: [model.predict(batch, deterministic=True) for batch in batches]


def _network(env: gym.Env) -> PPO:
    return PPO("MlpPolicy", env, seed=0, device="cpu")
