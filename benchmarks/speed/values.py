"""``policy_values``, ``optimal_values`` and ``tabular_mdp``, beside peers and as the model grows.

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
from collab_env.baselines import evaluate, optimal_values, policy_values, tabular_mdp

PEER = "`evaluate(breakdown=True)`"
PROBLEMS = {  # the environment, its scenario, and the argument that sets its size
    "`surge`": ("CollabClearing-v0", "surge", "queue"),
    "`surge` with arrivals": ("CollabArrivals-v0", "surge", "room"),
    "triage's `default`": ("CollabTriage-v0", "default", "queue"),
}
MATRICES = {  # the last two above would pass the limit on entries
    "`surge`": PROBLEMS["`surge`"],
    "`default` with arrivals": ("CollabArrivals-v0", "default", "room"),
    "triage's `acuity`": ("CollabTriage-v0", "acuity", "queue"),
}


def rows(repeats: int) -> Iterator[Comparison]:
    """A sampled network reaches every state, and a table takes no time to ask."""
    for label, (env_id, scenario, size) in PROBLEMS.items():
        env, larger = _sizes(env_id, scenario, size)
        times = race(*_works(_networks(env), env), repeats)
        yield slower(f"`policy_values` of a network on {label}", PEER, *times)
        usual, grown = (_works(_tables(each), each) for each in (env, larger))
        yield slower(f"`policy_values` of a table on {label}", PEER, *race(*usual, repeats))
        yield slower(f"That, with ten times the {size}", PEER, *race(*grown, repeats))
        yield _growth("The same", size, grown[0], usual[0], repeats)
        best, best_grown = (partial(optimal_values, each, gamma=0.99) for each in (env, larger))
        table = "`policy_values` of a table"
        yield slower(f"`optimal_values` on {label}", table, *race(best, usual[0], repeats))
        yield _growth(f"That, with ten times the {size}", size, best_grown, best, repeats)
    for label, (env_id, scenario, size) in MATRICES.items():
        more, less = (partial(tabular_mdp, each) for each in _sizes(env_id, scenario, size)[::-1])
        yield _growth(f"`tabular_mdp` of {label}, ten times the {size}", size, more, less, repeats)


def _sizes(env_id: str, scenario: str, size: str) -> tuple[gym.Env, gym.Env]:
    """A scenario as it is, and with ten times this argument."""
    env = gym.make(env_id, scenario=scenario)
    tenfold: dict[str, Any] = {size: 10 * env.get_wrapper_attr(size)}
    return env, gym.make(env_id, scenario=scenario, **tenfold)


def _growth(work: str, size: str, grown: Work, usual: Work, repeats: int) -> Comparison:
    more, less = race(grown, usual, repeats)
    return growth(work, f"the usual {size}", (more, peak_bytes(grown)), (less, peak_bytes(usual)))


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
