"""From a user's function, network or model to its probabilities at raw observations."""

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
    """Whether the policy is given action masks, as sb3-contrib's maskable models are."""
    inherited = [vars(kind)["predict"] for kind in type(policy).__mro__ if "predict" in vars(kind)]
    for method in (getattr(policy, "predict", policy), *inherited):
        takes = parameters(method)
        if "action_masks" in takes or not _is_flexible(takes):  # else it passes its options on
            return "action_masks" in takes
    return False


@contextmanager
def batch_policy(
    policy: Any, stack: WrapperStack, deterministic: bool, thorough: bool
) -> Iterator[BatchPolicy]:
    """Yield the policy as a ``BatchPolicy``, and on leaving check that it is consistent.

    In the tick environment, each answer is a row with the probability of each pair. Only a
    ``thorough`` check calls the policy many times when nothing has shown it to be random.
    """
    is_model, actions = hasattr(policy, "predict"), 4 if stack.paired else 2
    act = _method(policy, deterministic) if is_model else policy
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
        for part, training in modes:  # predict() leaves a network in evaluation mode
            part.training = training


def _method(model: Any, deterministic: bool) -> Any:
    if not deterministic:
        models.check_can_sample(model)
        return partial(models.sampling_probabilities, model)
    takes = parameters(model.predict)
    options = {"deterministic": True} if _is_flexible(takes) or "deterministic" in takes else {}
    return partial(model.predict, **options)


def _is_flexible(takes: dict[str, Parameter]) -> bool:
    return any(each.kind is each.VAR_KEYWORD for each in takes.values())


def _check_masks(raw: np.ndarray, masks: np.ndarray, actions: int) -> None:
    if masks.shape[1] != actions:
        raise ValueError(f"an action mask must have {actions} entries, got {masks.shape[1]}")
    if not masks.any(axis=1).all():
        raise ValueError(f"the action mask allows no action at {raw[masks.any(axis=1).argmin()]}")
