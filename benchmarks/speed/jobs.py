"""The jobs of a ``side_by_side`` worker: a line of JSON in, and one out.

A job that runs in the earlier commit too may use only names that both have.
"""

import json
import resource
import sys
import time
from contextlib import redirect_stdout
from functools import cache
from typing import Any

import gymnasium as gym

from collab_env import SCENARIOS, baselines


def source() -> str:
    """Where the package was imported from."""
    return baselines.__file__


def score(policy: str, env_id: str, scenario: str) -> float:
    """The gap of a reference policy, or of ``"network"``: the library's default, untrained."""
    env, model = prepared(env_id, scenario)
    return baselines.evaluate(model if policy == "network" else policy, env).gap


def ask(env_id: str, scenario: str) -> int:
    """Put every decision to the network, and do nothing with the answers but count them."""
    model, decisions = prepared(env_id, scenario)[1], _decisions(env_id, scenario)
    batches = (decisions[first : first + 16384] for first in range(0, len(decisions), 16384))
    return sum(len(model.predict(batch, deterministic=True)[0]) for batch in batches)


def prepare(env_id: str, scenario: str) -> None:
    """Import torch and make the network, so that a first score can be timed without that."""
    prepared(env_id, scenario)


@cache
def prepared(env_id: str, scenario: str) -> tuple[gym.Env, Any]:
    """An environment, and a network for it."""
    from stable_baselines3 import PPO

    env = gym.make(env_id, scenario=scenario)
    return env, PPO("MlpPolicy", env, seed=0, device="cpu")


@cache
def _decisions(env_id: str, scenario: str) -> Any:
    return prepared(env_id, scenario)[0].get_wrapper_attr("problem").decisions()


def train(flags: dict[str, Any]) -> dict[str, float]:
    """One run: its steps, its gap, its whole time, and the time that went to training."""
    from collab_env.train.experiments.definition import define_experiment
    from collab_env.train.experiments.worker import advance

    (run,) = define_experiment({}, {"seeds": [0], **flags})
    start = time.perf_counter()
    files = advance(run, None, float("inf")).files
    whole, record = time.perf_counter() - start, json.loads(files["run.json"])
    return {"whole": whole, "training": record["seconds"]} | {
        k: record[k] for k in ("steps", "gap")
    }


def solve_with_arrivals(scenario: str, room: int) -> tuple[float, int]:
    """The seconds that it takes, and the process's peak resident bytes afterwards."""
    from collab_env.baselines.exact.arrivals.optimum import solve_arrivals
    from collab_env.model.arrivals import DEFAULT_RATES

    start = time.perf_counter()
    solve_arrivals(SCENARIOS[scenario].system, DEFAULT_RATES[scenario], room)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        with redirect_stdout(sys.stderr):
            answer = globals()[name](*arguments)
        print(json.dumps(answer), flush=True)
