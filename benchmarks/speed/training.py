"""Whole runs with the default recipes, against those of an earlier commit."""

import itertools
from collections.abc import Iterator

from benchmarks.speed.side_by_side import EARLIER, earlier_tree, worker
from benchmarks.speed.timing import Row, duration

WARM_UP = 1000  # steps: enough to import everything, and to compile the kernels


def rows(repeats: int) -> Iterator[Row]:
    """One run of each, in turns. Its time includes scoring and saving, but no imports."""
    with worker() as ours, worker(earlier_tree()) as theirs:
        for do, learner in itertools.product((ours, theirs), ("ppo", "dqn")):
            do("train", {"learners": learner, "steps": WARM_UP})
        for scenario, learner in itertools.product(("default", "large"), ("ppo", "dqn")):
            flags = {"learners": learner, "scenarios": scenario}
            now, then = ours("train", flags), theirs("train", flags)
            speed = now["steps"] / now["whole"] / (then["steps"] / then["whole"])
            yield Row(
                f"{learner.upper()} on `{scenario}`",
                _describe(now),
                f"{EARLIER}: {_describe(then)}",
                f"{now['whole'] / then['whole']:.2f}× the time, {speed:.1f}× the steps/s",
                "at most 0.33× the time",
            )


def _describe(run: dict[str, float]) -> str:
    speed = run["steps"] / run["whole"] / 1000
    return f"{duration(run['whole'])}, {speed:,.0f}k steps/s, gap {run['gap']:.3%}"
