"""The check itself: accept an environment's layers, warn about one, or refuse it by name."""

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
    SPACE_CHANGED,
    LayerFault,
    Needs,
    Role,
    changes_space_opaquely,
    role,
)
from collab_env.baselines.scoring.wrapper_checks.observations import Conversion, is_masked
from collab_env.baselines.scoring.wrapper_checks.observations_only import (
    ObservationRun,
    check_without_stepping,
    refuse_space_changes,
)
from collab_env.baselines.scoring.wrapper_checks.side_by_side import SideBySideRun
from collab_env.baselines.scoring.wrapper_checks.side_effects import CannotRun
from collab_env.baselines.scoring.wrapper_checks.stale_masks import StaleMask
from collab_env.single_env import SingleEnv

_NOT_OF_THE_STATE = (
    "changes observations in a way that cannot be reproduced: they are random or depend on earlier "
    "steps, and not on the state alone"
)
_WRAPS_WORKERS = "steps worker processes, which cannot be copied"
_ACTION_WRAPPERS = gym.ActionWrapper | gym.vector.VectorActionWrapper


def check_layers(
    layers: Sequence[Any], needs: Needs, share: float = 1.0, beneath: Sequence[Any] = ()
) -> CheckResult:
    """Check the layers of a single environment or of a vector, or raise ``WrapperError``.

    Args:
        layers: Outermost first.
        needs: What the score depends on.
        share: The fraction of a full check's steps to take.
        beneath: For a vector, the layers that the checks of its sub-environments skipped.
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
            refuse_space_changes(layers)
        notes = tuple(unchecked_warning(each, _WRAPS_WORKERS, needs) for each in doubtful)
        return CheckResult("functions" if needs.observations else None, warnings=notes)
    needs = needs._replace(problem=needs.problem and needs.check)
    kind = SideBySideRun if needs.check or not isinstance(base, gym.Env) else ObservationRun

    def compare(
        some: Sequence[Any], skipped: Sequence[Any], part: float = 1.0, steps: bool = True
    ) -> SideBySideRun:
        return kind(some, needs, [*beneath, *skipped], share * part, steps)

    if not (needs.check or masked) and (result := check_without_stepping(layers, needs, compare)):
        return result
    result = _check_by_stepping(layers, needs, compare)._replace(masked=masked)
    if needs.problem and role(base) > Role.PASSES:
        rewards = compare([base], [], 1 / 4).rewards
        if rewards and not batches.alike(*map(np.array, zip(*rewards, strict=True))):
            note = f"{type(base).__name__} changes the rewards; the score is the base cost"
            return result._replace(warnings=(*result.warnings, note))
    return result


def _check_by_stepping(
    layers: Sequence[Any], needs: Needs, compare: Callable[..., SideBySideRun]
) -> CheckResult:
    """Run all the layers together. If that fails or is stopped, find the layer responsible."""
    trouble: Exception
    try:
        whole = compare(layers, [])
        if not whole.stopped:
            return CheckResult(_fastest_conversion(whole) if needs.observations else None)
        trouble = whole.stopped
    except Exception as error:
        trouble = error
    result = _check_each_layer(layers, needs, compare)
    if isinstance(trouble, LayerFault):  # a rare fault, which did not recur layer by layer
        raise refusal_error(suspect_layers(layers), trouble)
    notes = tuple(unchecked_warning(each, trouble, needs) for each in suspect_layers(layers))
    return result._replace(warnings=result.warnings or notes)


def _check_each_layer(
    layers: Sequence[Any], needs: Needs, compare: Callable[..., SideBySideRun]
) -> CheckResult:
    """Add one doubtful layer at a time, innermost first, and refuse the first that is at fault.

    A layer that cannot be run gets a warning. It is skipped from then on, unless that would change
    the observations or masks.
    """
    doubtful = [
        n
        for n, layer in reversed(list(enumerate(layers)))
        if role(layer) > Role.NORMALISES
        or isinstance(layer, gym.RewardWrapper | gym.vector.VectorRewardWrapper)  # may fail too
        or (needs.masks and hasattr(layer, "action_masks"))
    ]
    skipped: dict[int, Any] = {}
    method, notes = None, []
    for n in doubtful:
        layer, some = layers[n], layers if n == doubtful[-1] else layers[n:]
        try:
            found = compare(some, skipped.values())
            if stop := found.stopped:
                if isinstance(layer, _ACTION_WRAPPERS) and stop.__cause__ and needs.check:
                    raise LayerFault(f"is made to change actions, and {stop}")
                without = _run_skipping(compare, some, [*skipped.values(), layer])
                if without is None or not found.shows_the_same(without):
                    assumed = "changes only observations and action masks, by the state"
                    notes.append(unchecked_warning(layer, stop, needs, assumed))
                elif needs.observations and changes_space_opaquely(layers[n:]):
                    raise LayerFault(SPACE_CHANGED)
                else:
                    found, skipped[n] = without, layer
                    notes.append(unchecked_warning(layer, stop, needs))
            method = _fastest_conversion(found) if needs.observations else None
        except LayerFault as fault:
            raise refusal_error([layer], fault) from None
        except CannotRun as stop:
            reason = f"changes observations or masks, and to do so it {stop}"
            raise refusal_error([layer], reason) from stop
        except Exception as error:
            raise refusal_error([layer], f"failed in its check with {error!r}") from error
    return CheckResult(method, False, tuple(skipped), tuple(notes))


def _run_skipping(
    compare: Callable[..., SideBySideRun], layers: Sequence[Any], skipped: Sequence[Any]
) -> SideBySideRun | None:
    """Run the layers with some skipped. None if an action mask depends on a skipped one."""
    try:
        return compare(layers, skipped)
    except StaleMask:
        return None


def _fastest_conversion(found: SideBySideRun) -> Conversion:
    """The fastest conversion that reproduces the run's observations and masks from state alone."""
    if found.stopped and not found.raw:
        raise found.stopped
    if found.reproduced_by("functions"):
        return "functions"
    if not found.single:
        raise LayerFault(_NOT_OF_THE_STATE)
    same_observations, same_masks = found.reconvert("steps")
    if not same_observations:
        raise LayerFault(_NOT_OF_THE_STATE)
    if not same_masks:
        raise LayerFault("has an action mask that does not depend on the state alone")
    return "steps"
