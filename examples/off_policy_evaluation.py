"""Estimate policies' values from another's logged episodes, and set them beside the exact ones.

pip install "minari[hdf5]"
python examples/off_policy_evaluation.py
"""

import argparse
import os
import tempfile
import warnings
from collections.abc import Callable
from typing import NamedTuple

import gymnasium as gym
import minari  # type: ignore[import-untyped]
import numpy as np
from minari.data_collector import EpisodeBuffer  # type: ignore[import-untyped]

from collab_env.baselines import make_policy, policy_values

GAMMA, DATASET = 0.95, "collab/no-wait-v0"
TARGETS = ("no-wait", "optimal", "cutoff", "collaborative", "independent")


class Log(NamedTuple):
    """Arrays by episode and step. Every episode of clearing has the same length."""

    observations: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    probabilities: np.ndarray  # with which the logging policy took each action


def noisy(name: str, env: gym.Env, coin: float) -> Callable[[np.ndarray], np.ndarray]:
    """The probability of collaborating, if a reference policy tosses a coin this often."""
    rule = make_policy(name, env)
    return lambda observations: (1 - coin) * rule.predict(observations)[0] + coin / 2


def record(env: gym.Env, episodes: int, seed: int) -> None:
    """Store episodes of the logging policy as a Minari dataset."""
    policy, buffers = noisy("no-wait", env, 0.6), []
    source = env.np_random = np.random.default_rng(seed)
    for episode in range(episodes):
        (observation, _), terminated = env.reset(), False
        observations, steps = [observation], []
        while not terminated:
            collaborate = policy(observation)
            action = int(source.random() < collaborate)
            observation, reward, terminated, truncated, _ = env.step(action)
            observations.append(observation)
            probability = collaborate if action else 1 - collaborate
            steps.append((action, reward, terminated, truncated, probability))
        actions, rewards, terminations, truncations, probabilities = map(
            list, zip(*steps, strict=True)
        )
        buffers.append(
            EpisodeBuffer(
                id=episode,
                observations=observations,
                actions=actions,
                rewards=rewards,
                terminations=terminations,
                truncations=truncations,
                infos={"probability": np.array([np.nan, *probabilities])},  # the first is reset's
            )
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`.*` is set to None")  # the details of a publication
        minari.create_dataset_from_buffers(DATASET, buffers, env=env)


def load() -> Log:
    episodes = [
        (each.observations[:-1], each.actions, each.rewards, each.infos["probability"][1:])
        for each in minari.load_dataset(DATASET).iterate_episodes()
    ]
    return Log(*map(np.array, zip(*episodes, strict=True)))


def importance_sampling(log: Log, collaborate: np.ndarray) -> tuple[float, float, float]:
    """The per-decision estimate, its weighted form, and the effective number of episodes.

    `collaborate` is the target policy's probability at each logged observation.
    """
    ratios = np.where(log.actions, collaborate, 1 - collaborate) / log.probabilities
    weights = ratios.cumprod(axis=1)
    by_step = (weights * log.rewards).mean(axis=0) * GAMMA ** np.arange(weights.shape[1])
    effective = weights[:, -1].sum() ** 2 / (weights[:, -1] ** 2).sum()
    return by_step.sum(), (by_step / weights.mean(axis=0)).sum(), effective


def fitted_q_evaluation(log: Log, collaborate: np.ndarray) -> float:
    """Fit Q to the reward plus the target's next value, one step at a time from the last.

    Within a step the queue is the same in every episode, so Q is a table by `l` and action. Least
    squares on a cubic in `l + action`, the jobs then at station 2, fills in the rare cells.
    """
    value = np.zeros(len(collaborate))
    for t in reversed(range(collaborate.shape[1])):
        ell, together = log.observations[:, t, 2], collaborate[:, t]
        targets = log.rewards[:, t] + GAMMA * value
        fit = np.linalg.lstsq(np.vander(ell + log.actions[:, t], 4), targets, rcond=None)[0]
        value = (1 - together) * np.polyval(fit, ell) + together * np.polyval(fit, ell + 1)
    return value.mean()


def estimates(episodes: int = 1000, seed: int = 0) -> dict[str, tuple[float, ...]]:
    """For each target: its exact value, the three estimates, and the effective episodes."""
    env = gym.make("CollabClearing-v0", queue=15)
    record(env, episodes, seed)
    log = load()
    rows: dict[str, tuple[float, ...]] = {}
    for name in TARGETS:
        policy = noisy(name, env, 0.3)
        collaborate = policy(log.observations)
        plain, weighted, effective = importance_sampling(log, collaborate)
        exact = policy_values(policy, env, gamma=GAMMA).start_value
        rows[name] = exact, plain, weighted, fitted_q_evaluation(log, collaborate), effective
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder  # without this, Minari keeps it in ~/.minari
        found = estimates(**vars(parser.parse_args()))
    print("| Policy | Exact | IS | Weighted IS | FQE | Effective episodes |\n" + "|---" * 6 + "|")
    for name, (*values, effective) in found.items():
        print(f"| `{name}` |", *(f"{each:.2f} |" for each in values), f"{effective:.0f} |")
