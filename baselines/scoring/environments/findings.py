"""Deciding whether layers can be scored through, and naming any that cannot or go unchecked."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments.comparison import Comparison
from collab_env.baselines.scoring.environments.conversion import Method, convert, is_masked
from collab_env.baselines.scoring.environments.guard import Unchecked
from collab_env.baselines.scoring.environments.layers import Fault, Needs, Role, has_function, role
from collab_env.baselines.scoring.environments.states import spread_states
from collab_env.single_env import SingleEnv

_NOT_OF_THE_STATE = (
    "changes observations in a way that cannot be reproduced: they are random or depend on earlier "
    "steps, and not on the state alone"
)
_ABOVE_WORKERS = "steps worker processes, which cannot be copied"
_OTHER_SPACE = "changes observations, as its observation space shows, and was not run"


class Finding(NamedTuple):
    """How to score through some layers. It holds no layer, so it can cross between processes.

    Attributes:
        method: How to convert observations; None if there is no need.
        masked: Whether action masks are applied.
        skipped: The positions of layers that could not be checked, and count as changing nothing.
        warnings: What the user should be told.
    """

    method: Method | None = None
    masked: bool = False
    skipped: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    def skipped_of(self, layers: Sequence[Any]) -> list[Any]:
        """The skipped layers themselves."""
        return [layers[n] for n in self.skipped]

    def convert(self, layers: Sequence[Any], raw: Any) -> tuple[Any, np.ndarray | None]:
        """The observations and masks that the layers give for a batch."""
        if self.method is None:
            return raw, None
        try:
            return convert(layers, raw, self.method, self.masked, self.skipped_of(layers))
        except Unchecked as stop:
            unknown = [layer for layer in layers if role(layer) > Role.NORMALISES] or layers[:1]
            raise _refusal(unknown, f"is needed for the observations, but it {stop}") from None


def examine(
    layers: Sequence[Any], needs: Needs, share: float = 1.0, beneath: Sequence[Any] = ()
) -> Finding:
    """Check the layers of a single environment or of a vector, or raise ``ValueError``.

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
        return Finding("functions" if converts else None)
    for outer, inner in reversed(list(pairwise(layers))):
        if outer.action_space != inner.action_space:
            raise _refusal([outer], "changes actions")
    if isinstance(base, SingleEnv) and base.action_space != Discrete(4 if base.paired else 2):
        raise _refusal([base], "changes actions")
    if not needs.check or "processes" in vars(base):
        notes = [_warning(each, _ABOVE_WORKERS) for each in doubtful if needs.check]
        method = _method_on_trust(layers, masked) if needs.observations else None
        return Finding(method, masked, (), tuple(notes))

    def compare(some: Sequence[Any], skipped: Sequence[Any], share: float = share) -> Comparison:
        return Comparison(some, needs, [*beneath, *skipped], share)

    finding = None
    with suppress(Exception):  # any trouble shows again below, where its layer is found
        if not (whole := compare(layers, [])).stopped:
            finding = Finding(_method(layers, whole, []) if needs.observations else None, masked)
    finding = finding or _layer_by_layer(layers, needs, compare)._replace(masked=masked)
    if needs.problem and role(base) > Role.PASSES:
        rewards = compare([base], [], share / 4).rewards
        if rewards and not batches.alike(*map(np.array, zip(*rewards, strict=True))):
            note = f"{type(base).__name__} changes the rewards; the score is the base cost"
            return finding._replace(warnings=(*finding.warnings, note))
    return finding


def _layer_by_layer(
    layers: Sequence[Any], needs: Needs, compare: Callable[..., Comparison]
) -> Finding:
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
                without = compare(some, [*skipped.values(), layer])
                if not all(map(batches.alike, found.seen, without.seen)):  # as far as both went
                    notes.append(_warning(layer, stop, "changes only observations, by the state"))
                elif needs.observations and _hides_a_change(layers[n:]):
                    raise Fault(_OTHER_SPACE)
                else:
                    found, skipped[n] = without, layer
                    notes.append(_warning(layer, stop))
            method = _method(some, found, [*skipped.values()]) if needs.observations else None
        except Fault as fault:
            raise _refusal([layer], str(fault)) from None
        except Unchecked as stop:
            raise _refusal([layer], f"changes observations, and to do so it {stop}") from stop
        except Exception as error:
            raise _refusal([layer], f"failed in its check with {error!r}") from error
    return Finding(method, False, tuple(skipped), tuple(notes))


def _method(layers: Sequence[Any], found: Comparison, skipped: Sequence[Any]) -> Method:
    """The quickest conversion that gives, in another order, just what the comparison saw."""
    if found.stopped and not found.raw:
        raise found.stopped
    single = isinstance(layers[0], gym.Env)
    raw, seen = map(batches.stack if single else batches.join, (found.raw, found.seen))
    raw, places = _distinct(raw)
    if not found.masks:
        with suppress(Exception):  # a function may need a running episode
            again = convert(layers, raw, "functions", False, skipped)[0]
            if batches.alike(seen, batches.take(again, places)):
                return "functions"
    if not single:
        raise Fault(_NOT_OF_THE_STATE)
    again, masks = convert(layers, raw, "steps", bool(found.masks), skipped)
    if not batches.alike(seen, batches.take(again, places)):
        raise Fault(_NOT_OF_THE_STATE)
    if masks is not None and not np.array_equal(found.masks, masks[places]):
        raise Fault("has an action mask that does not depend on the state alone")
    return "steps"


def _distinct(batch: Any) -> tuple[Any, np.ndarray]:
    """Each observation once, in no order, and where among those each of the batch is."""
    rows = np.hstack([each.reshape(len(each), -1) for each in batches.arrays(batch)])
    _, firsts, places = np.unique(rows, return_index=True, return_inverse=True, axis=0)
    order = np.random.default_rng(0).permutation(len(firsts))
    return batches.take(batch, firsts[order]), np.argsort(order)[places.ravel()]


def _method_on_trust(layers: Sequence[Any], masked: bool) -> Method:
    """Apply the layers' own functions and masks, and step nothing."""
    for n, layer in enumerate(layers):
        if _hides_a_change(layers[n:]):
            raise _refusal([layer], _OTHER_SPACE)
    if not isinstance(layers[0], gym.Env):
        return "functions"
    raw = spread_states(layers[-1].problem, layers[-1].paired)[:64]
    with suppress(Exception):  # a function may need a running episode
        quick, slow = (convert(layers, raw, how, False)[0] for how in ("functions", "placing"))
        if not masked and batches.alike(quick, slow):
            return "functions"
    return "placing"


def _hides_a_change(layers: Sequence[Any]) -> bool:
    """Whether the first layer has a space of its own, and no function that leads to it."""
    layer, *inner = layers
    if inner:
        return not has_function(layer) and layer.observation_space != inner[0].observation_space
    single = isinstance(layer, SingleEnv)
    return single and layer.observation_space != layer.problem.observation_space()


def _warning(layer: Any, reason: object, assumed: str = "changes nothing as it steps") -> str:
    return (
        f"{type(layer).__name__} could not be checked, as it {reason}; the score assumes that it "
        f"{assumed}. To vouch for a wrapper, pass check=False"
    )


def _refusal(layers: Sequence[Any], reason: str) -> ValueError:
    name = " or ".join(type(layer).__name__ for layer in layers)
    return ValueError(
        f"cannot score exactly through {name}: it {reason}. Pass an environment without it, and "
        "put what it does to a decision in the policy"
    )
