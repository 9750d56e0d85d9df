"""The exact cost of any policy, with no sampling."""

from typing import Any

from collab_env.baselines.scoring.global_generators import kept_generators
from collab_env.baselines.scoring.policies.models import stack_for
from collab_env.baselines.scoring.policies.querying import batch_policy, takes_masks
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.base import BatchPolicy, Scorer
from collab_env.baselines.scoring.reference_policies import ReferencePolicy
from collab_env.baselines.scoring.results import Evaluation
from collab_env.baselines.scoring.wrapper_checks import CheckCache, WrapperStack, problem_of
from collab_env.baselines.scoring.wrapper_checks.layers import Needs
from collab_env.model.problem import Problem

__all__ = ["CheckCache", "check_wrappers", "evaluate", "score"]


def evaluate(
    policy: Any,
    env: Any,
    *,
    deterministic: bool = True,
    breakdown: bool = False,
    check: bool = True,
) -> Evaluation:
    """Score a policy exactly, on the problem that an environment will have from its next reset.

    If we cannot tell what the policy would observe, or which actions it would be allowed, an error
    or a warning says why. The manual's page on exact scoring lists what the checks can miss.

    Args:
        policy: Anything with ``predict``; a function or network from observations to actions or to
            action probabilities; a table of the probability of collaborating; or the name of a
            reference policy. It is asked at every decision, and at some of them again.
        env: Any of the environments, single or vector, wrapped or not. Observation wrappers and
            action masks are applied; if it has none, a stable-baselines3 model gets those of its
            training environment. It is never stepped: unknown wrappers are checked on a copy.
        deterministic: False scores a stable-baselines3 model's sampled policy.
        breakdown: Also return each decision's visits and share of the excess cost. This keeps
            whole tables; otherwise, on the clearing problem, memory does not grow with the queue.
        check: False trusts the wrappers to leave actions, starts, parameters and dynamics
            unchanged. A copy is then stepped only if observations or action masks need it.

    Returns:
        The policy's ``cost``, the ``optimal_cost``, the ``gap``, and the problem's own metrics.

    Raises:
        ValueError: The score would not be the policy's cost in this environment. The policy is
            random or keeps state, a wrapper changes the problem, or the model's normaliser or
            other wrappers are missing. Or the problem is past the limits of exact scoring.

    Warns:
        UserWarning: A wrapper could not be checked, or the model was trained on other
            observations than this environment gives.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import evaluate
        >>> env = gym.make("CollabClearing-v0")
        >>> result = evaluate(lambda batch: batch[:, 2] < 2, env)  # while a specialist is free
        >>> print(f"{result.cost:.2f} {result.optimal_cost:.2f} {result.gap:.2%}")
        35.88 33.80 6.15%
        >>> evaluate("optimal", env).gap
        0.0
    """
    return score(
        policy, None, env=env, deterministic=deterministic, breakdown=breakdown, check=check
    )


def score(
    policy: Any,
    problem: Problem | None,
    *,
    env: Any = None,
    deterministic: bool = True,
    breakdown: bool = False,
    check: bool = True,
    cache: CheckCache | None = None,
) -> Evaluation:
    """Score a policy on ``problem``, seen through the wrappers of ``env`` if one is given.

    The starts and parameters of ``env`` are then ignored, so it may follow a curriculum. With no
    ``problem``, this is ``evaluate``. Reuse one ``cache`` to check the wrappers only once.
    """
    cache = cache or CheckCache()
    needs = Needs(observations=False, problem=problem is None, check=check)
    problem = problem_of(env) if problem is None else problem
    scorer = scorer_for(problem)
    with kept_generators():
        fixed = _fixed_rule(policy, scorer)
        stack = stack_of(policy, problem, env, needs, cache)
        if fixed:
            result = scorer.score(fixed, breakdown)
        else:
            thorough = policy is not cache.consistent_policy
            with batch_policy(policy, stack, deterministic, thorough) as batched:
                result = (scorer.score_pairs if stack.paired else scorer.score)(batched, breakdown)
            cache.consistent_policy = policy
    cache.warn(stack.warnings, stacklevel=3)
    return result


def check_wrappers(policy: Any, problem: Problem, env: Any, check: bool, cache: CheckCache) -> None:
    """Run only the wrapper checks of ``score``, without calling the policy."""
    with kept_generators():
        stack_of(policy, problem, env, Needs(observations=False, problem=False, check=check), cache)


def stack_of(
    policy: Any, problem: Problem, env: Any, needs: Needs, cache: CheckCache
) -> WrapperStack:
    """Check and return the wrappers to score through: those of ``env``, or a model's own."""
    if not _reads_observations(policy):
        return WrapperStack(env, needs, cache)
    needs = needs._replace(observations=True, masks=takes_masks(policy))
    return stack_for(policy, problem, env, needs, cache)


def _reads_observations(policy: Any) -> bool:
    return type(policy) is not ReferencePolicy and (hasattr(policy, "predict") or callable(policy))


def _fixed_rule(policy: Any, scorer: Scorer[Any]) -> BatchPolicy | None:
    """The ``BatchPolicy`` of a name, a table or a ``ReferencePolicy``; otherwise None."""
    if isinstance(policy, str):
        return scorer.reference(policy)
    if type(policy) is ReferencePolicy:
        return scorer.from_reference(policy)
    return None if _reads_observations(policy) else scorer.from_table(policy)
