"""``policy_values``, beside ``evaluate`` with a breakdown, and as the decisions grow."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

from benchmarks.speed.timing import Row, growth, peak_bytes, race, slower
from collab_env.baselines import evaluate, policy_values

GAMMA = 0.99  # with arrivals a discount is the slower case
PROBLEMS = {  # the environment, its scenario, and the argument that sets its size
    "`surge`": ("CollabClearing-v0", "surge", "queue"),
    "`surge` with arrivals": ("CollabArrivals-v0", "surge", "room"),
    "triage's `default`": ("CollabTriage-v0", "default", "queue"),
}


def rows(repeats: int) -> Iterator[Row]:
    """A name is the hardest case, since no time goes on asking the policy."""
    for label, (env_id, scenario, size) in PROBLEMS.items():
        env = gym.make(env_id, scenario=scenario)
        tenfold: dict[str, Any] = {size: 10 * env.get_wrapper_attr(size)}
        network = PPO("MlpPolicy", env, seed=0, device="cpu")
        for name, policy in (("a network", network), ("`heuristic`", "heuristic")):
            usual = partial(policy_values, policy, env, gamma=GAMMA)
            times = race(usual, partial(evaluate, policy, env, breakdown=True), repeats)
            yield slower(f"`policy_values` of {name} on {label}", "its breakdown", *times)
        larger = gym.make(env_id, scenario=scenario, **tenfold)
        grown = partial(policy_values, "heuristic", larger, gamma=GAMMA)
        times = race(grown, partial(evaluate, "heuristic", larger, breakdown=True), repeats)
        yield slower(f"That, with ten times the {size}", "its breakdown", *times)
        more, less = race(grown, usual, repeats)
        peaks = peak_bytes(grown), peak_bytes(usual)
        yield growth("The same", f"the usual {size}", (more, peaks[0]), (less, peaks[1]))
