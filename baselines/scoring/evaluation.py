"""The exact cost of any policy, with no sampling."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from collab_env.baselines.exact.optimum import difference_blocks
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.recursions import advance_excess, follow_policy, optimal_values
from collab_env.baselines.scoring.inspection import inspect_env
from collab_env.baselines.scoring.policy_queries import make_reader
from collab_env.model.dynamics import make_chain
from collab_env.model.limits import MAX_TABLE, check_scorable, check_size
from collab_env.model.problem import Problem

BATCH = 16384  # states a query: small enough to stay in cache, large enough to hide call overhead


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Where a policy loses. Each table has shape ``(queue, c1)``, indexed by decision ``[i, l]``.

    Attributes:
        collaborate: The policy's chance of collaborating.
        visits: The chance that an episode meets the decision. Each row adds up to 1.
        excess: The decision's share of the excess cost. All add up to ``cost - optimal_cost``.
    """

    collaborate: np.ndarray
    visits: np.ndarray
    excess: np.ndarray


@dataclass(frozen=True)
class Evaluation:
    """A policy's exact score.

    Attributes:
        cost: Its expected total cost.
        optimal_cost: The least that any policy can achieve.
        gap: ``cost / optimal_cost - 1``, a fraction: 0.01 is 1%.
        breakdown: Where it loses, if that was asked for.
    """

    cost: float
    optimal_cost: float
    gap: float
    breakdown: Breakdown | None = field(default=None, repr=False, compare=False)


def evaluate(
    policy: Any, env: Any, *, deterministic: bool = True, breakdown: bool = False
) -> Evaluation:
    """Score a policy exactly, over the environment's start distribution.

    Args:
        policy: Anything with ``predict``; a function from a batch of observations to actions or to
            action probabilities; a ``(queue, c1)`` table of the chance of collaborating; or the
            name of a reference policy. It is queried in batches on every decision state.
        env: Either environment, single or vector, wrapped or not. It is never stepped. Observation
            wrappers are applied; one that cannot be reproduced raises ``ValueError``.
        deterministic: False scores a stable-baselines3 model's sampled policy.
        breakdown: Also return each decision's visits and share of the excess cost. This keeps
            whole tables; otherwise memory does not grow with the queue.
    """
    setting = inspect_env(env)
    problem = setting.problem
    c1, queue = problem.system.c1, problem.queue
    if breakdown:
        check_size(c1, queue, MAX_TABLE // 4, "a breakdown")
    check_scorable(problem.system, queue)
    exact, chain = ExactSystem(problem.system), make_chain(problem.system)
    read = make_reader(policy, setting, deterministic)

    excess, kept, first = np.zeros(c1 + 1), np.empty((3, queue if breakdown else 0, c1)), 0
    for difference in difference_blocks(exact, queue, max(BATCH // c1, 1)):
        rows = range(first, first + len(difference))
        after1, after2 = read(rows)
        advance_excess(chain, excess, difference, after1, after2)
        if breakdown:
            kept[:, rows.start : rows.stop] = difference, after1, after2
        first = rows.stop

    start = _start_distribution(problem)
    optimal = float(start @ optimal_values(chain, queue, 1.0, np.empty((0, 0))))
    extra = float(start @ excess)
    details = Breakdown(*follow_policy(chain, start, *kept)) if breakdown else None
    return Evaluation(optimal + extra, optimal, extra / optimal, details)


def _start_distribution(problem: Problem) -> np.ndarray:
    levels = np.arange(problem.system.c1 + 1)
    weights = np.ones(len(levels)) if problem.start is None else 1.0 * (levels == problem.start)
    return weights / weights.sum()
