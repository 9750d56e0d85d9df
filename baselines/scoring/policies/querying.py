"""From a user's function, network or model to its probabilities at raw observations."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from collab_env.baselines.scoring.environments import WrapperStack
from collab_env.baselines.scoring.isolation.snapshot import Snapshot
from collab_env.baselines.scoring.policies import models
from collab_env.baselines.scoring.policies.consistency import Asked, Examiner
from collab_env.baselines.scoring.policies.forms import Caller, parameters
from collab_env.baselines.scoring.problems.base import BatchPolicy

_WATCHED = 4096  # items: a larger table or buffer is not watched for changes
_LIBRARIES = ("stable_baselines3.", "sb3_contrib.", "collab_env.")


def takes_masks(policy: Any) -> bool:
    """Whether the policy is given action masks, as sb3-contrib's maskable models are."""
    return "action_masks" in parameters(getattr(policy, "predict", policy))


@contextmanager
def asking(policy: Any, view: WrapperStack, deterministic: bool) -> Iterator[BatchPolicy]:
    """Yield the policy as a ``BatchPolicy``, and on leaving check that its answers were its only ones.

    In the tick environment, each answer is a row with the probability of each pair.
    """
    is_model = hasattr(policy, "predict")
    act = _method(policy, deterministic) if is_model else policy
    known = is_model and getattr(policy.predict, "__module__", "").startswith(_LIBRARIES)
    call = Caller(act, 4 if view.paired else 2, is_model, deterministic, known)
    snapshot = Snapshot([policy], _WATCHED)
    examiner = Examiner(call, snapshot, light=known)

    def ask(raw: np.ndarray) -> np.ndarray:
        inputs, masks = view.see(raw)
        if masks is not None:
            _check_masks(raw, masks, 4 if view.paired else 2)
        probabilities = call(inputs, masks)
        examiner.note(Asked(raw, inputs, masks, probabilities))
        return probabilities

    try:
        yield ask
        examiner.finish()
    finally:
        snapshot.restore(data=False)


def _method(model: Any, deterministic: bool) -> Any:
    if not deterministic:
        models.check_can_sample(model)
        return partial(models.sampling_probabilities, model)
    takes = parameters(model.predict)
    flexible = any(each.kind is each.VAR_KEYWORD for each in takes.values())
    options = {"deterministic": True} if flexible or "deterministic" in takes else {}
    return partial(model.predict, **options)


def _check_masks(raw: np.ndarray, masks: np.ndarray, actions: int) -> None:
    if masks.shape[1] != actions:
        raise ValueError(f"an action mask must have {actions} entries, got {masks.shape[1]}")
    if not masks.any(axis=1).all():
        raise ValueError(f"the action mask allows no action at {raw[masks.any(axis=1).argmin()]}")
