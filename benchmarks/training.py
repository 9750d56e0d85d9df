"""How much of a PPO run goes to the environment and to exact scoring."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

from stable_baselines3.common.vec_env import VecEnvWrapper

from benchmarks.timing import Row, duration, seconds
from collab_env.train import callback
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.worker import advance


def rows(repeats: int) -> Iterator[Row]:
    """Whole runs of the tuned recipe on ``default``. The monitor counts as environment."""
    shares = [_one_run(seed) for seed in range(min(repeats, 3))]
    ours, whole = map(statistics.median, zip(*shares, strict=True))
    shown = duration(ours), f"the whole run: {duration(whole)}"
    yield Row(
        "Environment and scoring in PPO on `default`", *shown, f"{ours / whole:.1%}", "under 15%"
    )


def _one_run(seed: int) -> tuple[float, float]:
    (run,) = define_experiment({}, {"learners": "ppo", "seeds": [seed]})
    spent: list[float] = []

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            results: list[Any] = []
            spent.append(seconds(lambda: results.append(function(*arguments, **keywords))))
            return results[0]

        return call

    with (
        patch.object(VecEnvWrapper, "step", timed(VecEnvWrapper.step)),
        patch.object(callback, "evaluate", timed(callback.evaluate)),
    ):
        whole = seconds(lambda: advance(run, None, float("inf")))
    return sum(spent), whole
