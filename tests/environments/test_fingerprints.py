"""A seed gives the episodes that it gave in earlier releases. Published results rest on that."""

import zlib

import gymnasium as gym
import numpy as np
import pytest

from collab_env.model.dynamics import CLOCKS
from collab_env.train import make_vec_env

ACTIONS = np.random.RandomState(0).randint(2, size=(150, 6))
LIMIT = {"max_episode_steps": 40}


def single(name, clock):
    env = gym.make(name, clock=clock, **LIMIT)
    yield env.reset(seed=1)[0]
    for action in ACTIONS.ravel():
        *step, info = env.step(action)
        yield from (*step, info["time"])
        if step[2] or step[3]:
            yield env.reset()[0]


def vector(name, clock):
    envs = gym.make_vec(name, 6, clock=clock, **LIMIT)
    yield envs.reset(seed=1)[0]
    for n, actions in enumerate(ACTIONS):
        *step, info = envs.step(actions)
        yield from (*step, info["time"])
        if n == 70:
            envs.set_attr("h0", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6])


def library(name, clock):
    envs = make_vec_env(6, env=name, clock=clock, seed=1, stagger=True, group=2, **LIMIT)
    yield envs.reset()
    for actions in ACTIONS:
        *step, infos = envs.step(actions)
        yield from (*step, *(info.get("terminal_observation", 0) for info in infos))
    yield envs.unwrapped.whole_returns()


def fingerprint(run, name, clocks=CLOCKS, precision="<f4"):
    """In single precision, as machines differ in the last digit of a logarithm."""
    parts = (np.asarray(part, precision) for clock in clocks for part in run(name, clock))
    return zlib.crc32(b"".join(part.tobytes() for part in parts))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("CollabClearing-v0", [217329360, 2971808570, 3877033578]),
        ("CollabArrivals-v0", [1512216589, 2510506043, 432279195]),
        ("CollabFamily-v0", [900515049, 1108057897, 1730591594]),
        ("CollabTriage-v0", [3660776561, 1928150738, 3479658424]),
    ],
)
def test_each_interface_repeats_the_released_episodes(name, expected):
    assert [fingerprint(run, name) for run in (single, vector, library)] == expected


def test_the_tick_environment_repeats_them_too():
    assert fingerprint(single, "CollabClearingTick-v0", ["uniformised"]) == 3296254710
