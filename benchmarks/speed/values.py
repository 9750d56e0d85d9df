"""``policy_values``, beside ``evaluate`` with a breakdown, and as the decisions grow.

The policy is new at every call, as in training, since a score may be remembered.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from benchmarks.speed.timing import Comparison, Work, growth, peak_bytes, race, slower
from collab_env.baselines import evaluate, policy_values

PEER = "`evaluate(breakdown=True)`"
PROBLEMS = {  # the environment, its scenario, and the argument that sets its size
    "`surge`": ("CollabClearing-v0", "surge", "queue"),
    "`surge` with arrivals": ("CollabArrivals-v0", "surge", "room"),
    "triage's `default`": ("CollabTriage-v0", "default", "queue"),
}


def rows(repeats: int) -> Iterator[Comparison]:
    """A sampled network reaches every state, and a table takes no time to ask."""
    for label, (env_id, scenario, size) in PROBLEMS.items():
        env = gym.make(env_id, scenario=scenario)
        tenfold: dict[str, Any] = {size: 10 * env.get_wrapper_attr(size)}
        larger = gym.make(env_id, scenario=scenario, **tenfold)
        times = race(*_works(_networks(env), env), repeats)
        yield slower(f"`policy_values` of a network on {label}", PEER, *times)
        usual, grown = (_works(_tables(each), each) for each in (env, larger))
        yield slower(f"`policy_values` of a table on {label}", PEER, *race(*usual, repeats))
        yield slower(f"That, with ten times the {size}", PEER, *race(*grown, repeats))
        more, less = race(grown[0], usual[0], repeats)
        peaks = peak_bytes(grown[0]), peak_bytes(usual[0])
        yield growth("The same", f"the usual {size}", (more, peaks[0]), (less, peaks[1]))


def _works(policies: Iterator[Any], env: gym.Env) -> tuple[Work, Work]:
    def work(function: Callable[..., Any]) -> Work:
        return lambda: function(next(policies), env, deterministic=False)

    return work(partial(policy_values, gamma=0.99)), work(partial(evaluate, breakdown=True))


def _networks(env: gym.Env) -> Iterator[PPO]:
    model = PPO("MlpPolicy", env, seed=0, device="cpu")
    while True:
        model.policy.state_dict()["action_net.bias"][0] += 1e-3
        yield model


def _tables(env: gym.Env) -> Iterator[np.ndarray]:
    """``no-wait``, with one more choice changed each time."""
    c1, c2, queue = env.get_wrapper_attr("problem").sizes
    table = np.tile(np.arange(c1) < c2, (queue, 1))
    for place in count():
        table.flat[place % table.size] ^= True
        yield table
