"""How the systems of a suite are drawn. A draw is the same on every machine.

That holds because only ``random.Random.random`` is used, whose stream Python promises never to
change, and every parameter is rounded to three digits. The solvers are imported only when a system
is checked.
"""

from collections.abc import Callable, Mapping
from random import Random
from typing import NamedTuple

from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.clearing import ClearingProblem
from collab_env.model.dynamics import log_uniform, make_params
from collab_env.model.population import make_population
from collab_env.model.problem import Problem, Sizes
from collab_env.model.system import System
from collab_env.model.triage import TriageProblem

Range = tuple[float, float]

SIZES = {
    "small": (Sizes(4, 2, 30), 18),
    "medium": (Sizes(20, 6, 200), 12),
    "large": (Sizes(100, 30, 2000), 6),
}
REGIMES = {  # ranges of collaborating's speed, mu2/mu1, and cost per job, (h2/mu2) / (h1/mu1)
    "cheaper-faster": ((1.1, 4), (0.02, 0.7)),
    "cheaper-slower": ((0.25, 0.9), (0.02, 0.7)),
    "dearer-faster": ((1.5, 12), (1.2, 6)),
}
UNITS = (0.3, 3)  # the range of mu1 and of h1, which set the units of time and cost
# A system is kept only if each of these fixed rules is further than this from the optimum.
LEAST_GAPS = {"independent": 0.02, "collaborative": 0.02, "no-wait": 0.02}
POPULATIONS = 10**6


class Design(NamedTuple):
    """The distribution of a suite's systems.

    Attributes:
        sizes: Each size, with its number of systems. They are shared equally among the regimes.
        draw: Makes a system of the given sizes and regime.
        accepts: Whether a system is kept; if not, another is drawn.
    """

    sizes: Mapping[str, tuple[Sizes, int]]
    regimes: tuple[str, ...]
    draw: Callable[[Random, Sizes, str], Problem]
    accepts: Callable[[Problem], bool]


def _draw_clearing(rng: Random, sizes: Sizes, regime: str) -> Problem:
    share = sizes.c1 / sizes.queue
    system = _draw_system(rng, sizes, regime, (0.025 * share, 7.5 * share))
    return ClearingProblem(system, sizes.queue)


def _accepts_clearing(problem: Problem) -> bool:
    return _needs_learning(problem, LEAST_GAPS)


def _draw_arrivals(rng: Random, sizes: Sizes, regime: str) -> Problem:
    system = _draw_system(rng, sizes, regime, (0.05, 2))
    fastest = make_params(system).tick_rate
    return ArrivalsProblem(system, _rounded((0.5 + 0.4 * rng.random()) * fastest))


def _accepts_arrivals(problem: Problem) -> bool:
    from collab_env.baselines.exact.arrivals.optimum import OVERLOAD, solve_arrivals

    assert isinstance(problem, ArrivalsProblem)
    optimum = solve_arrivals(problem.system, problem.arrival_rate, problem.room)
    return optimum.metrics.turned_away <= OVERLOAD and _needs_learning(problem, LEAST_GAPS)


def _draw_triage(rng: Random, sizes: Sizes, regime: str) -> Problem:
    mu1, h1 = log_uniform(*UNITS, rng), log_uniform(*UNITS, rng)
    mu0, mu2 = mu1 * log_uniform(2, 8, rng), mu1 * log_uniform(0.5, 1.5, rng)
    h0, h2 = (h1 * log_uniform(0.5, 2, rng) for _ in range(2))
    mistake_cost = h1 / mu1 * log_uniform(15, 100, rng)
    system = System(sizes.c1, sizes.c2, *map(_rounded, (mu1, mu2, h0, h1, h2)))
    population = make_population(1 + int(rng.random() * POPULATIONS))  # 0 is the default scenario's
    return TriageProblem(system, sizes.queue, _rounded(mu0), _rounded(mistake_cost), population)


def _accepts_triage(problem: Problem) -> bool:
    return _needs_learning(problem, {"job-blind": 0.1, "queue-blind": 0.02})


def _draw_system(rng: Random, sizes: Sizes, regime: str, h0_ratio: Range) -> System:
    speed, price = (log_uniform(*each, rng) for each in REGIMES[regime])
    mu1, h1 = log_uniform(*UNITS, rng), log_uniform(*UNITS, rng)
    values = mu1, speed * mu1, log_uniform(*h0_ratio, rng) * h1, h1, price * speed * h1
    return System(sizes.c1, sizes.c2, *map(_rounded, values))


def _needs_learning(problem: Problem, least_gaps: Mapping[str, float]) -> bool:
    from collab_env.baselines.scoring.evaluation import score

    return all(score(rule, problem).gap > least for rule, least in least_gaps.items())


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


CLEARING = Design(SIZES, tuple(REGIMES), _draw_clearing, _accepts_clearing)
ARRIVALS = Design(SIZES, tuple(REGIMES), _draw_arrivals, _accepts_arrivals)
TRIAGE = Design({"small": (Sizes(4, 1, 30), 12)}, ("",), _draw_triage, _accepts_triage)
