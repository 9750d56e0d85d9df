"""Drawing the systems of a suite. A draw is the same on every machine.

It rests on ``random.Random.random``, whose stream Python promises never to change, and every
parameter is rounded to three digits.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

from collab_env.baselines.exact.arrivals.optimum import OVERLOAD, solve_arrivals
from collab_env.baselines.scoring.evaluation import score
from collab_env.model.arrivals import DEFAULT_ROOM, ArrivalsProblem
from collab_env.model.clearing import ClearingProblem
from collab_env.model.problem import Problem, Sizes
from collab_env.model.system import System, service_rates

Range = tuple[float, float]

SIZES = {  # each with its number of systems
    "small": (Sizes(4, 2, 30), 18),
    "medium": (Sizes(20, 6, 200), 12),
    "large": (Sizes(100, 30, 2000), 6),
}
REGIMES = {  # what collaborating is: the ranges of mu2/mu1, and of (h2/mu2) / (h1/mu1)
    "cheaper-faster": ((1.1, 4), (0.02, 0.7)),
    "cheaper-slower": ((0.25, 0.9), (0.02, 0.7)),
    "dearer-faster": ((1.5, 12), (1.2, 6)),
}
UNITS = (0.3, 3)  # of mu1 and h1
FIXED_RULES, LEAST_GAP = ("independent", "collaborative", "no-wait"), 0.02
SEEDS = 10**6


class Case(NamedTuple):
    """One system of a suite, and the seed of its runs."""

    name: str
    size: str
    regime: str
    seed: int
    problem: Problem


def draw_clearing(draw: int) -> list[Case]:
    """The systems of ``clearing-v2``."""
    return _draw_cases(f"clearing-v2 {draw}", _try_clearing)


def draw_arrivals(draw: int) -> list[Case]:
    """The systems of ``arrivals-v2``."""
    return _draw_cases(f"arrivals-v2 {draw}", _try_arrivals)


def _draw_cases(
    key: str, attempt: Callable[[random.Random, Sizes, str], Problem | None]
) -> list[Case]:
    cases = []
    for size, (sizes, count) in SIZES.items():
        for regime in REGIMES:
            for number in range(1, count // len(REGIMES) + 1):
                name = f"{size}-{regime}-{number}"
                rng = random.Random(f"{key} {name}")
                seed, problem = int(rng.random() * SEEDS), None
                while problem is None:
                    problem = attempt(rng, sizes, regime)
                cases.append(Case(name, size, regime, seed, problem))
    return cases


def _try_clearing(rng: random.Random, sizes: Sizes, regime: str) -> Problem | None:
    share = sizes.c1 / sizes.queue
    system = _draw_system(rng, sizes, regime, (0.025 * share, 7.5 * share))
    problem = ClearingProblem(system, sizes.queue)
    return problem if _needs_learning(problem) else None


def _try_arrivals(rng: random.Random, sizes: Sizes, regime: str) -> Problem | None:
    system = _draw_system(rng, sizes, regime, (0.05, 2))
    fastest = max(sum(service_rates(system, sizes.c1 - ell, ell)) for ell in (0, sizes.c2))
    rate = _rounded((0.5 + 0.4 * rng.random()) * fastest)
    if solve_arrivals(system, rate, DEFAULT_ROOM).figures.turned_away > OVERLOAD:
        return None
    problem = ArrivalsProblem(system, rate)
    return problem if _needs_learning(problem) else None


def _draw_system(rng: random.Random, sizes: Sizes, regime: str, h0_ratio: Range) -> System:
    speed, price = (_log_uniform(rng, each) for each in REGIMES[regime])
    mu1, h1 = _log_uniform(rng, UNITS), _log_uniform(rng, UNITS)
    values = mu1, speed * mu1, _log_uniform(rng, h0_ratio) * h1, h1, price * speed * h1
    return System(sizes.c1, sizes.c2, *map(_rounded, values))


def _needs_learning(problem: Problem) -> bool:
    return all(score(rule, problem).gap > LEAST_GAP for rule in FIXED_RULES)


def _log_uniform(rng: random.Random, ends: Range) -> float:
    low, high = ends
    return low * (high / low) ** rng.random()


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
