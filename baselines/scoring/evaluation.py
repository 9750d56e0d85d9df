"""The exact cost of any policy, with no sampling."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from collab_env.baselines.scoring.environments import WrapperStack, problem_of
from collab_env.baselines.scoring.policies.models import view_for
from collab_env.baselines.scoring.policies.querying import asking, takes_masks
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.base import BatchPolicy, Scorer
from collab_env.baselines.scoring.problems.clearing import ByLevel, ClearingScorer
from collab_env.baselines.scoring.reference_policies import ReferencePolicy
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.problem import Problem


class CheckCache:
    """Kept by a caller between scores, so that each environment's wrappers are checked once."""


def evaluate(
    policy: Any,
    env: Any,
    *,
    deterministic: bool = True,
    breakdown: bool = False,
    check: bool = True,
) -> Evaluation:
    """Score a policy exactly, on the problem that an environment will pose from its next reset.

    Args:
        policy: Anything with ``predict``; a function or network from observations to actions or to
            action probabilities; a table of the probability of collaborating; or the name of a
            reference policy. It is asked at every decision, and at some of them again.
        env: Any of the environments, single or vector, wrapped or not. Observation wrappers and
            action masks are applied. Its episode, statistics and generators stay as they were.
        deterministic: False scores a stable-baselines3 model's sampled policy.
        breakdown: Also return each decision's visits and share of the excess cost. This keeps
            whole tables; otherwise, on the clearing problem, memory does not grow with the queue.

    Raises:
        ValueError: The score would not be the policy's cost in this environment. The policy is
            random or keeps state, a wrapper changes the problem, or a normaliser is the wrong one.
    """
    return _score(policy, problem_of(env), env, True, deterministic, breakdown)


def score(
    policy: Any,
    problem: Problem,
    *,
    env: Any = None,
    deterministic: bool = True,
    breakdown: bool = False,
    check: bool = True,
    cache: CheckCache | None = None,
) -> Evaluation:
    """Score a policy on ``problem``, seen through the wrappers of ``env`` if one is given.

    The starts and parameters of ``env`` are then of no account, so it may follow a curriculum.
    """
    return _score(policy, problem, env, False, deterministic, breakdown)


def _score(
    policy: Any, problem: Problem, env: Any, posed: bool, deterministic: bool, breakdown: bool
) -> Evaluation:
    scorer = scorer_for(problem)
    if fixed := _fixed_rule(policy, scorer):
        view = WrapperStack(env, looks=False, posed=posed)
        result = scorer.score(fixed, breakdown)
    else:
        view = view_for(policy, env, _sample(problem), takes_masks(policy), posed)
        with asking(policy, view, deterministic) as ask:
            if view.paired and isinstance(scorer, ClearingScorer):
                result = scorer.score_pairs(ask, breakdown)
            else:
                result = scorer.score(ask, breakdown)
    if view.own_rewards:
        warnings.warn(
            f"{view.own_rewards} changes the rewards; the score is the base cost, without that",
            stacklevel=3,
        )
    return result


def _fixed_rule(policy: Any, scorer: Scorer[Any]) -> BatchPolicy | None:
    """A name, a table or a reference policy, which reads the state and not the observation."""
    if isinstance(policy, str):
        return scorer.reference(policy)
    if type(policy) is ReferencePolicy:
        system = getattr(scorer.problem, "system", None)
        if system is None:
            raise ValueError(f"this policy is for one system; for many, pass {policy.name!r}")
        if policy.system.c1 != system.c1:
            raise ValueError(f"the policy has c1={policy.system.c1}, the environment {system.c1}")
        return ByLevel(policy.collaborates)
    if hasattr(policy, "predict") or callable(policy):
        return None
    return scorer.from_table(policy)


@lru_cache(maxsize=8)
def _sample(problem: Problem) -> np.ndarray:
    """A few raw observations, to see whether wrappers change them."""
    env = problem.make_env()
    sample = [env.reset(seed=0)[0]]
    for action in (1, 1, 0, 1, 0, 0, 1):
        observation, _, ended, *_ = env.step(action)
        sample.append(env.reset()[0] if ended else observation)
    return np.array(sample)
