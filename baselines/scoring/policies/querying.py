"""Joins a policy to its wrappers, as one function from raw observations to probabilities."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from inspect import Parameter
from typing import Any

import numpy as np

from collab_env.baselines.scoring.policies import models
from collab_env.baselines.scoring.policies.calling import Caller, is_network, parameters
from collab_env.baselines.scoring.policies.consistency import Answers, ConsistencyCheck
from collab_env.baselines.scoring.problems.base import BatchPolicy
from collab_env.baselines.scoring.wrapper_checks import WrapperStack

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.", "collab_env.")


def takes_masks(policy: Any) -> bool:
    """Whether the policy accepts ``action_masks``, as sb3-contrib's maskable models do."""
    inherited = [vars(kind)["predict"] for kind in type(policy).__mro__ if "predict" in vars(kind)]
    for method in (getattr(policy, "predict", policy), *inherited):
        takes = parameters(method)
        if "action_masks" in takes or not _has_kwargs(takes):  # **kwargs may go to a parent
            return "action_masks" in takes
    return False


@contextmanager
def batch_policy(
    policy: Any, stack: WrapperStack, deterministic: bool, thorough: bool
) -> Iterator[BatchPolicy]:
    """Yield the policy as a ``BatchPolicy``. On exit, run its ``ConsistencyCheck``.

    In the tick environment, each answer is a row of four probabilities, one for each action.
    """
    is_model, actions = hasattr(policy, "predict"), 4 if stack.paired else 2
    act = _acting_function(policy, deterministic) if is_model else policy
    known = is_model and getattr(policy.predict, "__module__", "").startswith(_LIBRARIES)
    call = Caller(act, actions, is_model, deterministic, known)
    consistency = ConsistencyCheck(call, light=known, thorough=thorough)
    if is_model and not (deterministic or known):
        stack.warnings.append(
            f"{type(policy).__name__} has a predict of its own, which deterministic=False does not "
            "call; the score is that of its network's probabilities"
        )

    def probabilities_at(raw: np.ndarray) -> np.ndarray:
        inputs, masks = stack.observe(raw)
        if masks is not None:
            _check_masks(raw, masks, actions)
        probabilities = call(inputs, masks)
        consistency.note(Answers(raw, inputs, masks, probabilities))
        return probabilities

    network = getattr(policy, "policy", policy)
    modes = [(part, part.training) for part in network.modules()] if is_network(network) else []
    if not is_model and any(on and getattr(p, "track_running_stats", False) for p, on in modes):
        raise ValueError(
            "the network is in training mode, where batch normalisation makes an answer depend on "
            "the rest of the batch; call .eval() first"
        )
    try:
        yield probabilities_at
        consistency.finish()
    finally:
        for part, training in modes:  # undo predict()'s switch to evaluation mode
            part.training = training


def _acting_function(model: Any, deterministic: bool) -> Any:
    if not deterministic:
        models.check_can_sample(model)
        return partial(models.sampling_probabilities, model)
    takes = parameters(model.predict)
    options = {"deterministic": True} if _has_kwargs(takes) or "deterministic" in takes else {}
    return partial(model.predict, **options)


def _has_kwargs(takes: dict[str, Parameter]) -> bool:
    return any(each.kind is each.VAR_KEYWORD for each in takes.values())


def _check_masks(raw: np.ndarray, masks: np.ndarray, actions: int) -> None:
    if masks.shape[1] != actions:
        raise ValueError(f"an action mask must have {actions} entries, got {masks.shape[1]}")
    if not masks.any(axis=1).all():
        raise ValueError(f"the action mask allows no action at {raw[masks.any(axis=1).argmin()]}")
