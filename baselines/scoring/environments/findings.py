"""Deciding from the probes whether layers can be scored through, and naming the one that cannot."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments import conversion, single_check, vector_check
from collab_env.baselines.scoring.environments.conversion import Normaliser
from collab_env.baselines.scoring.environments.layers import (
    Fault,
    layers_of,
    only_observes,
    passes_all,
)
from collab_env.baselines.scoring.environments.single_check import Recording

Result = TypeVar("Result")
_UNSTEADY = "its observations depend on probability or on earlier steps, and not on the state alone"


class Needs(NamedTuple):
    """Whether the policy reads observations and masks, and the environment poses the problem."""

    looks: bool
    masks: bool
    posed: bool


class Verdict(NamedTuple):
    """How to see through the wrappers of one copy.

    Attributes:
        route: ``"raw"`` if they change no observation, or else the function of ``conversion``.
        own_rewards: The name of a subclass that changes the rewards, if there is one.
    """

    paired: bool
    route: str
    masked: bool
    normalisers: list[Normaliser]
    own_rewards: str | None


def judge_copy(env: Any, needs: Needs, share: float) -> Verdict:
    """Check a single environment on a ``share`` of the tape, or raise ``ValueError``."""
    layers = layers_of(env)
    core = layers[-1]
    masked = needs.masks and env.has_wrapper_attr("action_masks")
    route = "raw" if not needs.looks or all(map(passes_all, layers)) else "mapped"
    if masked or _needs_probe(layers, needs):
        route = _blame(layers, partial(_route, needs=needs, share=share))
    own_rewards = None
    if needs.posed and not passes_all(core):
        alone = single_check.record([core], looks=False, masked=False, posed=True, share=share / 4)
        own_rewards = type(core).__name__ if alone.own_rewards else None
    return Verdict(core.paired, route, masked, conversion.normalisers(layers), own_rewards)


def judge_vector(layers: Sequence[Any], needs: Needs, below: Callable[[], Recording]) -> str | None:
    """Check vector wrappers. Returns the name of a subclass that changes the rewards, if any."""
    for layer in layers if needs.masks else ():
        if hasattr(type(layer), "action_masks") or "action_masks" in vars(layer):
            raise ValueError(
                f"cannot apply the action masks of {type(layer).__name__}; put the mask on each "
                "single environment, as ActionMasker does"
            )
    if not _needs_probe(layers, needs):
        return None
    recording = below()

    def check(inner: Sequence[Any], looks: bool = needs.looks) -> bool:
        rows, seen, rewards = vector_check.record(inner, recording, looks=looks, posed=needs.posed)
        if looks:
            order = _shuffled(len(recording.raw))
            expected = conversion.mapped(inner, batches.take(recording.seen, order))
            if not batches.alike(seen, batches.take(expected, np.argsort(order)[rows])):
                raise Fault(f"changes observations in a way that cannot be reproduced: {_UNSTEADY}")
        return rewards

    _blame(layers, check)
    own_rewards = needs.posed and not passes_all(layers[-1]) and check(layers[-1:], False)
    return type(layers[-1]).__name__ if own_rewards else None


def record_copy(env: Any, posed: bool) -> Recording:
    """What one copy shows to the vector wrappers above it."""
    probe = partial(single_check.record, looks=True, masked=False, posed=posed)
    return _blame(layers_of(env), probe)


def see_copy(env: Any, raw: np.ndarray, verdict: Verdict) -> tuple[Any, np.ndarray | None]:
    """The observations and masks of one copy at some states."""
    layers = layers_of(env)
    if verdict.route == "placed":
        return conversion.placed(layers, raw, verdict.masked)
    return conversion.mapped(layers, raw), None


def _needs_probe(layers: Sequence[Any], needs: Needs) -> bool:
    return not (conversion.is_known(layers) if needs.looks else all(map(only_observes, layers)))


def _route(layers: Sequence[Any], needs: Needs, share: float) -> str:
    """The quickest conversion that gives, in another order, just what the probe saw."""
    masked = needs.masks and layers[0].has_wrapper_attr("action_masks")
    raw, seen, masks, _ = single_check.record(
        layers, looks=needs.looks, masked=masked, posed=needs.posed, share=share
    )
    if not needs.looks:
        return "raw"
    order = _shuffled(len(raw))
    raw, seen = raw[order], batches.take(seen, order)
    if not masked:
        try:
            if batches.alike(seen, conversion.mapped(layers, raw)):
                return "mapped"
        except Exception:  # it may need a running episode, which the other route gives it
            pass
    again, masks_again = conversion.placed(layers, raw, masked)
    if not batches.alike(seen, again):
        raise Fault(f"changes observations in a way that cannot be reproduced: {_UNSTEADY}")
    if masks is not None and not np.array_equal(masks[order], masks_again):  # type: ignore[arg-type]
        raise Fault("has an action mask that does not depend on the state alone")
    return "placed"


def _shuffled(count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(count)


def _blame(layers: Sequence[Any], check: Callable[[Sequence[Any]], Result]) -> Result:
    """Run a check. If it fails, name the innermost layer with which it does."""
    try:
        return check(layers)
    except Exception as error:
        culprit, cause = layers[0], error
    suspects = [n for n in reversed(range(len(layers))) if not passes_all(layers[n])]
    for n in suspects:
        culprit = layers[n]
        try:
            if n != suspects[-1]:
                check(layers[n:])
        except Exception as error:
            cause = error
            break
    if "action mask" in str(cause):
        culprit = next(each for each in layers if hasattr(each, "action_masks"))
    reason = str(cause) if isinstance(cause, Fault) else f"failed in a trial run with {cause!r}"
    raise ValueError(
        f"cannot score exactly through {type(culprit).__name__}: it {reason}. Pass an environment "
        "without it, and put what it does to a decision in the policy"
    ) from (None if isinstance(cause, Fault) else cause)
