"""A learning curve: its points, and the counts of steps at which a run gets one.

A problem with many decisions for its budget gets fewer points: from 10⁵ steps up at least three,
unless it has over five decisions for each step. At each, TensorBoard gets ``exact/gap``,
``exact/cost``, ``rollout/ep_rew_mean``, and the ``train/`` values of a watched stable-baselines3
model.
"""

import math
from typing import NamedTuple

POINTS = 25  # on a curve, the final score included
FIRST_STEP = 10
DECADES = 4  # the most that a curve spans
STEPS_A_DECISION = 3  # scoring asks about one decision for every so many steps of training
FREE_STEPS = 50_000  # added to the budget in that ratio, so that short runs still get a curve
LONG_RUN = 100_000  # steps, from which a run gets ``FEWEST`` points before its last
FEWEST = 3
DECISIONS_A_STEP = 5  # past this ratio, even ``FEWEST`` would take longer than the training


class CurvePoint(NamedTuple):
    """One exact score. ``seconds`` counts training alone, without the scoring."""

    steps: int
    seconds: float
    cost: float
    gap: float


def scoring_steps(steps: int, decisions: int) -> list[int]:
    """The log-spaced counts, below the budget, at which a run is scored.

    A problem with many decisions for its budget gets fewer. They then keep to the end of the run,
    at least two to a decade.
    """
    count = min(POINTS - 1, (steps + FREE_STEPS) // (STEPS_A_DECISION * decisions))
    if steps >= max(LONG_RUN, decisions / DECISIONS_A_STEP):
        count = max(count, FEWEST)
    if not count or steps <= FIRST_STEP:
        return []
    decades = min(math.log10(steps / FIRST_STEP), DECADES, count / 2)
    marks = {round(steps / 10 ** (decades * n / count)) for n in range(1, count + 1)}
    return sorted(marks - {steps})


def checking_steps(steps: int, scored_at: list[int]) -> list[int]:
    """The doubling counts, before a run's first score, at which only its wrappers are checked."""
    first = min(scored_at, default=steps)
    return [count for n in range(first.bit_length()) if (count := FIRST_STEP << n) < first]
