"""Deciding whether layers can be scored through, and naming any that cannot or go unchecked."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.wrapper_checks.check_result import (
    CheckResult,
    refusal_error,
    suspect_layers,
    unchecked_warning,
)
from collab_env.baselines.scoring.wrapper_checks.layers import (
    OTHER_SPACE,
    LayerFault,
    Needs,
    Role,
    changes_space_without_function,
    role,
)
from collab_env.baselines.scoring.wrapper_checks.observations import Conversion, is_masked
from collab_env.baselines.scoring.wrapper_checks.observations_only import (
    ObservationRun,
    refuse_hidden_changes,
    without_stepping,
)
from collab_env.baselines.scoring.wrapper_checks.side_by_side import SideBySideRun
from collab_env.baselines.scoring.wrapper_checks.side_effects import CannotRun
from collab_env.baselines.scoring.wrapper_checks.stale_masks import StaleMask
from collab_env.single_env import SingleEnv

_NOT_OF_THE_STATE = (
    "changes observations in a way that cannot be reproduced: they are random or depend on earlier "
    "steps, and not on the state alone"
)
_ABOVE_WORKERS = "steps worker processes, which cannot be copied"
_ACTING = gym.ActionWrapper | gym.vector.VectorActionWrapper


def check_layers(
    layers: Sequence[Any], needs: Needs, share: float = 1.0, beneath: Sequence[Any] = ()
) -> CheckResult:
    """Check the layers of a single environment or of a vector, or raise ``WrapperError``.

    Args:
        layers: Outermost first.
        needs: What the score needs of them.
        share: The part of the usual number of steps to take.
        beneath: The layers to skip in a vector's single environments.
    """
    base, masked = layers[-1], is_masked(layers, needs)
    harmless = Role.NORMALISES if needs.observations else Role.OBSERVES
    doubtful = [layer for layer in reversed(layers) if role(layer) > harmless]
    if not (masked or doubtful):
        converts = needs.observations and max(map(role, layers)) > Role.PASSES
        return CheckResult("functions" if converts else None)
    for outer, inner in reversed(list(pairwise(layers))):
        if outer.action_space != inner.action_space:
            raise refusal_error([outer], "changes actions")
    if isinstance(base, SingleEnv) and base.action_space != Discrete(4 if base.paired else 2):
        raise refusal_error([base], "changes actions")
    if not (needs.check or needs.observations):
        return CheckResult()
    if "processes" in vars(base):
        if needs.observations:
            refuse_hidden_changes(layers)
        notes = tuple(unchecked_warning(each, _ABOVE_WORKERS, needs) for each in doubtful)
        return CheckResult("functions" if needs.observations else None, warnings=notes)
    needs = needs._replace(problem=needs.problem and needs.check)
    kind = SideBySideRun if needs.check or not isinstance(base, gym.Env) else ObservationRun

    def compare(
        some: Sequence[Any], skipped: Sequence[Any], part: float = 1.0, steps: bool = True
    ) -> SideBySideRun:
        return kind(some, needs, [*beneath, *skipped], share * part, steps)

    if not (needs.check or masked) and (result := without_stepping(layers, needs, compare)):
        return result
    result = _by_stepping(layers, needs, compare)._replace(masked=masked)
    if needs.problem and role(base) > Role.PASSES:
        rewards = compare([base], [], 1 / 4).rewards
        if rewards and not batches.alike(*map(np.array, zip(*rewards, strict=True))):
            note = f"{type(base).__name__} changes the rewards; the score is the base cost"
            return result._replace(warnings=(*result.warnings, note))
    return result


def _by_stepping(
    layers: Sequence[Any], needs: Needs, compare: Callable[..., SideBySideRun]
) -> CheckResult:
    """Check all the layers at once. If there is trouble, find the layer that it comes from."""
    trouble: Exception
    try:
        whole = compare(layers, [])
        if not whole.stopped:
            return CheckResult(_method(whole) if needs.observations else None)
        trouble = whole.stopped
    except Exception as error:
        trouble = error
    result = _layer_by_layer(layers, needs, compare)
    if isinstance(trouble, LayerFault):  # a rare one, which did not show a second time
        raise refusal_error(suspect_layers(layers), trouble)
    if result.warnings:
        return result
    return result._replace(
        warnings=tuple(unchecked_warning(n, trouble, needs) for n in suspect_layers(layers))
    )


def _layer_by_layer(
    layers: Sequence[Any], needs: Needs, compare: Callable[..., SideBySideRun]
) -> CheckResult:
    """Add one doubtful layer at a time, from the inside, and refuse the first that is at fault."""
    doubtful = [
        n
        for n, layer in reversed(list(enumerate(layers)))
        if role(layer) > Role.NORMALISES
        or isinstance(layer, gym.RewardWrapper | gym.vector.VectorRewardWrapper)  # it is run too
        or (needs.masks and hasattr(layer, "action_masks"))
    ]
    skipped: dict[int, Any] = {}
    method, notes = None, []
    for n in doubtful:
        layer, some = layers[n], layers if n == doubtful[-1] else layers[n:]
        try:
            found = compare(some, skipped.values())
            if stop := found.stopped:
                if isinstance(layer, _ACTING) and stop.__cause__ and needs.check:
                    raise LayerFault(f"is made to change actions, and {stop}")
                without = _without(compare, some, [*skipped.values(), layer])
                if without is None or not found.shows_the_same(without):
                    assumed = "changes only observations and action masks, by the state"
                    notes.append(unchecked_warning(layer, stop, needs, assumed))
                elif needs.observations and changes_space_without_function(layers[n:]):
                    raise LayerFault(OTHER_SPACE)
                else:
                    found, skipped[n] = without, layer
                    notes.append(unchecked_warning(layer, stop, needs))
            method = _method(found) if needs.observations else None
        except LayerFault as fault:
            raise refusal_error([layer], fault) from None
        except CannotRun as stop:
            raise refusal_error(
                [layer], f"changes observations or masks, and to do so it {stop}"
            ) from stop
        except Exception as error:
            raise refusal_error([layer], f"failed in its check with {error!r}") from error
    return CheckResult(method, False, tuple(skipped), tuple(notes))


def _without(
    compare: Callable[..., SideBySideRun], layers: Sequence[Any], skipped: Sequence[Any]
) -> SideBySideRun | None:
    """The layers run with some left out; None if an action mask cannot do without those."""
    try:
        return compare(layers, skipped)
    except StaleMask:
        return None


def _method(found: SideBySideRun) -> Conversion:
    """The quickest conversion that gives, in another order, just what the comparison saw."""
    if found.stopped and not found.raw:
        raise found.stopped
    if found.follows_from("functions"):
        return "functions"
    if not found.single:
        raise LayerFault(_NOT_OF_THE_STATE)
    same_observations, same_masks = found.repeat("steps")
    if not same_observations:
        raise LayerFault(_NOT_OF_THE_STATE)
    if not same_masks:
        raise LayerFault("has an action mask that does not depend on the state alone")
    return "steps"
