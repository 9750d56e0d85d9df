"""Exact values of any policy or of the optimum, at any discount, and the MDP's matrices."""

import math
from contextlib import suppress
from typing import Any

from collab_env.baselines.exact import matrices
from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.evaluation import score, stack_of
from collab_env.baselines.scoring.global_generators import kept_generators
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.results import PolicyValues
from collab_env.baselines.scoring.wrapper_checks import CheckCache, WrapperStack, problem_of
from collab_env.baselines.scoring.wrapper_checks.layers import Needs
from collab_env.checks import positive_number
from collab_env.model.problem import Problem

MAX_DECISIONS = 2 * 10**7  # about 100 bytes each


def policy_values(
    policy: Any, env: Any, *, gamma: float = 1.0, deterministic: bool = True, check: bool = True
) -> PolicyValues:
    """Compute a policy's exact values, to check a critic, an estimator or a gradient against.

    Values are in the environment's own rewards, before any wrapper changes them, so the mean of
    returns sampled after a plain ``reset`` tends to ``v``. The first reward also pays for the time
    before the first decision, so a first decision's values include that cost, unlike
    ``Solution.action_values``. Time limits are ignored: these are the values that a learner should
    find if it bootstraps on truncation.

    With arrivals and ``gamma=1``, ``start_value`` is the long-run mean reward, ``q`` and ``v`` are
    relative to it and shifted so that ``visits @ v`` is 0, and ``discounted_visits`` is ``visits``.

    Args:
        policy: Anything that ``evaluate`` takes. It is asked, and checked, in the same way.
        env: A clearing, arrivals or triage environment, single or vector, wrapped or not.
        gamma: The discount for each step, from 0 to 1.
        deterministic: False takes a stable-baselines3 model's sampled policy.
        check: False trusts the wrappers to leave the problem unchanged, as in ``evaluate``.

    Returns:
        ``decisions``, ``observations``, ``collaborate``, ``q``, ``v``, ``visits`` and
        ``discounted_visits``, each with one row for each decision, and ``start_value``.

    Raises:
        ValueError: ``evaluate`` would refuse a breakdown; ``env`` is a family or the tick
            environment; ``gamma`` is not from 0 to 1; there are over 20 million decisions; or,
            with arrivals and ``gamma=1``, the relative values do not fit in a double.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate, policy_values
        >>> env = gym.make("CollabClearing-v0")
        >>> print(f"{policy_values('no-wait', env).start_value:.4f}")
        -35.8769
        >>> print(f"{evaluate('no-wait', env).cost:.4f}")
        35.8769
        >>> found = policy_values("no-wait", env, gamma=0.9)
        >>> print(found.decisions[42], found.q[42].round(2))
        [10.  1.  2.] [-5.57 -5.59]
    """
    return find_values(policy, env, gamma, deterministic, check, CheckCache())


def optimal_values(env: Any, *, gamma: float = 1.0, check: bool = True) -> PolicyValues:
    """Compute the values of the policy that is best at a discount. Its ``q`` is ``Q*``.

    That is what Q-learning with this ``gamma`` should find. At ``gamma=1`` the policy is
    ``optimal``. Below 1, ``evaluate(best.collaborate, env).gap`` is what the discount itself costs.
    No matrix is built, so the limits are those of ``policy_values``.

    Args:
        env: A clearing, arrivals or triage environment, single or vector, wrapped or not.
        gamma: The discount for each step, from 0 to 1.
        check: False trusts the wrappers to leave the problem unchanged, as in ``evaluate``.

    Returns:
        What ``policy_values`` returns for that policy's table. Its ``observations`` are raw.

    Raises:
        ValueError: As ``policy_values`` does.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate, optimal_values
        >>> env = gym.make("CollabClearing-v0")
        >>> best = optimal_values(env, gamma=0.9)
        >>> print(best.decisions[42], best.q[42].round(2))
        [10.  1.  2.] [-4.8  -4.76]
        >>> print(f"{evaluate(best.collaborate, env).gap:.3%}")
        0.079%
    """
    gamma, cache = _check_gamma(gamma), CheckCache()
    problem, stack = _checked("optimal", env, check, cache, MAX_DECISIONS, "exact values")
    cache.warn(stack.warnings, stacklevel=2)
    best: Any = "optimal"
    if gamma < 1:
        best = scorer_for(problem).discounted_optimum(gamma)(problem.decisions())
    return find_values(best, env, gamma, True, check, cache)


def tabular_mdp(env: Any, *, check: bool = True) -> matrices.TabularMDP:
    """Give an environment's transition probabilities and mean rewards, as sparse matrices.

    They are the environment's own, before any wrapper changes observations or rewards. Time limits
    are ignored.

    Args:
        env: A clearing, arrivals or triage environment, single or vector, wrapped or not.
        check: False trusts the wrappers to leave the problem unchanged, as in ``evaluate``.

    Returns:
        ``decisions``, ``transitions``, ``rewards``, ``start`` and ``locate``.

    Raises:
        ValueError: ``env`` is a family or the tick environment, or a wrapper changes the problem.
            Or there are over 100 million entries, 5 million decisions or 1,000 flexible servers.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import tabular_mdp
        >>> model = tabular_mdp(gym.make("CollabClearing-v0"))
        >>> alone, together = model.transitions
        >>> alone.shape, model.rewards.shape
        ((120, 120), (120, 2))
        >>> print(model.decisions[42], together[[42]].data)
        [10.  1.  2.] [0.75 0.25]
    """
    cache = CheckCache()
    problem, stack = _checked("optimal", env, check, cache, matrices.MAX_DECISIONS, "matrices")
    cache.warn(stack.warnings, stacklevel=2)
    return matrices.build(problem)


def find_values(
    policy: Any, env: Any, gamma: float, deterministic: bool, check: bool, cache: CheckCache
) -> PolicyValues:
    """``policy_values`` with a ``cache``, so that repeated calls check the wrappers only once."""
    gamma = _check_gamma(gamma)
    # score() will use these same wrappers, and find their check in the cache.
    problem, stack = _checked(policy, env, check, cache, MAX_DECISIONS, "exact values")
    cache.warn(stack.warnings, stacklevel=3)
    with kept_generators():
        options = {"deterministic": deterministic, "check": check}
        scored = score(policy, None, env=env, breakdown=True, cache=cache, **options).breakdown
        assert scored is not None
        observations = stack.observe(batches.copied(scored.decisions))[0]
    q, discounted_visits, start_value = scorer_for(problem).returns(scored, gamma)
    collaborate, visits = scored.collaborate.ravel(), scored.visits.ravel()
    v = (1 - collaborate) * q[:, 0] + collaborate * q[:, 1]
    return PolicyValues(
        scored.decisions, observations, collaborate, q, v, visits, discounted_visits, start_value
    )


def _check_gamma(gamma: object) -> float:
    with suppress(ValueError):
        if (number := positive_number("gamma", gamma, or_zero=True)) <= 1:
            return number
    raise ValueError(f"gamma must be a number from 0 to 1, got {gamma!r}")


def _checked(
    policy: Any, env: Any, check: bool, cache: CheckCache, limit: int, wanted: str
) -> tuple[Problem, WrapperStack]:
    """Check the environment's kind, size and wrappers, and return its problem and wrappers."""
    problem = problem_of(env)
    if not problem.one_system:
        raise ValueError(
            f"{wanted} are for one system, and {problem.env_id} is a family of many; make a "
            "CollabClearing-v0 with the system that you want"
        )
    if (size := math.prod(scorer_for(problem).table_shape)) > limit:
        raise ValueError(
            f"{size:,} decisions are past the limit of {limit:,} for {wanted}; lower queue or c1"
        )
    with kept_generators():
        stack = stack_of(policy, problem, env, Needs(observations=False, check=check), cache)
    if stack.paired:
        raise ValueError(
            f"the tick environment has no {wanted}, since its steps are ticks and its actions are "
            f"pairs; use {problem.env_id}"
        )
    return problem, stack
