"""The exact cost of any policy, with no sampling."""

from typing import Any

from collab_env.baselines.scoring.inspection import Setting, inspect_env
from collab_env.baselines.scoring.policy_queries import _actor, _input_transforms, _probabilities
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.clearing import ByLevel
from collab_env.baselines.scoring.reference_policies import ReferencePolicy
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.model.problem import Problem

__all__ = ["Breakdown", "Evaluation", "evaluate", "score"]


def evaluate(
    policy: Any, env: Any, *, deterministic: bool = True, breakdown: bool = False
) -> Evaluation:
    """Score a policy exactly on the problem that an environment poses."""
    problem = inspect_env(env).problem
    return score(policy, problem, env=env, deterministic=deterministic, breakdown=breakdown)


def score(
    policy: Any,
    problem: Problem,
    *,
    env: Any = None,
    deterministic: bool = True,
    breakdown: bool = False,
) -> Evaluation:
    """Score a policy on ``problem``, seen through the wrappers of ``env`` if one is given."""
    scorer = scorer_for(problem)
    if isinstance(policy, str):
        return scorer.score(scorer.reference(policy), breakdown)
    if isinstance(policy, ReferencePolicy):
        return scorer.score(ByLevel(policy.collaborates), breakdown)
    if not (hasattr(policy, "predict") or callable(policy)):
        return scorer.score(scorer.from_table(policy), breakdown)
    setting = Setting(problem) if env is None else inspect_env(env)
    transforms, act = _input_transforms(policy, setting), _actor(policy, deterministic)

    def ask(inputs: Any) -> Any:
        size = len(inputs)
        inputs = inputs.copy()
        for transform in transforms:
            inputs = transform(inputs)
        return _probabilities(act(inputs), size, 4 if setting.paired else 2)

    if setting.paired:
        return scorer.score_pairs(ask, breakdown)
    return scorer.score(lambda observations: ask(observations)[:, 1].copy(), breakdown)
