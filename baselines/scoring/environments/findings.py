"""Deciding whether layers can be scored through, and naming any that cannot or go unchecked."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments import single_check, vector_check
from collab_env.baselines.scoring.environments.conversion import Method, convert, has_function
from collab_env.baselines.scoring.environments.guard import Unchecked
from collab_env.baselines.scoring.environments.layers import (
    Fault,
    Needs,
    is_known,
    only_observes,
    passes_all,
)
from collab_env.baselines.scoring.environments.single_check import Recording
from collab_env.baselines.scoring.environments.trajectory import spread_states

_NOT_OF_THE_STATE = (
    "changes observations in a way that cannot be reproduced: they are random or depend on earlier "
    "steps, and not on the state alone"
)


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
            unknown = [layer for layer in layers if not is_known(layer)] or layers[:1]
            names = " or ".join(type(layer).__name__ for layer in unknown)
            raise _refusal(names, f"is needed for the observations, but it {stop}") from None


def needs_check(layers: Sequence[Any], needs: Needs) -> bool:
    """Whether any layer could do something that matters, for all that is known of it."""
    return not all(map(is_known if needs.observations else only_observes, layers))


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
    single = isinstance(layers[0], gym.Env)
    masked = single and needs.masks and layers[0].has_wrapper_attr("action_masks")
    if not masked and not needs_check(layers, needs):
        converts = needs.observations and not all(map(passes_all, layers))
        return Finding("functions" if converts else None)
    for outer, inner in reversed(list(pairwise(layers))):
        if outer.action_space != inner.action_space:
            raise _refusal(type(outer).__name__, "changes actions")
    if single and layers[-1].action_space != gym.spaces.Discrete(4 if layers[-1].paired else 2):
        raise _refusal(type(layers[-1]).__name__, "changes actions")
    if not needs.check:
        return _taken_on_trust(layers, needs, masked)

    def record(some: Sequence[Any], skipped: Sequence[Any], share: float = share) -> Recording:
        check = single_check if single else vector_check
        return check.record(some, needs, [*beneath, *skipped], share)

    finding = None
    with suppress(Exception):  # any trouble shows again below, where its layer is found
        if not (recording := record(layers, [])).stopped:
            finding = Finding(_method(layers, recording, []), masked)
    finding = finding or _layer_by_layer(layers, needs, record)._replace(masked=masked)
    base = layers[-1:]
    if needs.problem and not passes_all(base[0]) and record(base, [], share / 4).changes_rewards:
        note = f"{type(base[0]).__name__} changes the rewards; the score is the base cost"
        return finding._replace(warnings=(*finding.warnings, note))
    return finding


def _layer_by_layer(
    layers: Sequence[Any], needs: Needs, record: Callable[[Sequence[Any], Sequence[Any]], Recording]
) -> Finding:
    """Add one doubtful layer at a time, from the inside, and refuse the first that is at fault."""
    doubtful = [
        n
        for n, layer in reversed(list(enumerate(layers)))
        if not is_known(layer) or (needs.masks and hasattr(layer, "action_masks"))
    ]
    finding = Finding()
    for n in doubtful:
        name, skipped = type(layers[n]).__name__, finding.skipped_of(layers)
        some = layers if n == doubtful[-1] else layers[n:]
        try:
            recording = record(some, skipped)
            if recording.stopped:
                note = f"{name} could not be checked, as it {recording.stopped}"
                without = record(some, [*skipped, layers[n]])
                if _agree(recording, without):
                    _check_observation_space(layers[n : n + 2], needs)
                    finding = finding._replace(skipped=(*finding.skipped, n))
                    recording = without
                    note += (
                        "; the score assumes that it changes nothing. To vouch, pass check=False"
                    )
                else:
                    note += "; the score assumes that it changes only observations, by the state"
                finding = finding._replace(warnings=(*finding.warnings, note))
            finding = finding._replace(method=_method(some, recording, finding.skipped_of(layers)))
        except Fault as fault:
            raise _refusal(name, str(fault)) from None
        except Unchecked as stop:
            raise _refusal(name, f"changes observations, and to do so it {stop}") from None
        except Exception as error:
            raise _refusal(name, f"failed in a trial run with {error!r}") from error
    return finding


def _taken_on_trust(layers: Sequence[Any], needs: Needs, masked: bool) -> Finding:
    """Apply the layers' own functions and masks, and step nothing."""
    for n, layer in enumerate(layers):
        try:
            if not has_function(layer):
                _check_observation_space(layers[n : n + 2], needs)
        except Fault as fault:
            raise _refusal(type(layer).__name__, f"{fault}; only check=True can follow") from None
    if not needs.observations or not isinstance(layers[0], gym.Env):
        return Finding("functions" if needs.observations else None)
    placing = Finding("placing", masked)
    raw = spread_states(layers[-1].problem, layers[-1].paired)[:64]
    if not masked and _reproduces(layers, raw, placing.convert(layers, raw)[0], []):
        return Finding("functions")
    return placing


def _method(layers: Sequence[Any], recording: Recording, skipped: Sequence[Any]) -> Method | None:
    """The quickest conversion that gives, in another order, just what the check saw."""
    if not recording.raw:
        return None
    raw = recording.join(recording.raw)
    order = np.random.default_rng(0).permutation(batches.length(raw))
    raw, seen = batches.take(raw, order), batches.take(recording.join(recording.seen), order)
    if not recording.masks and _reproduces(layers, raw, seen, skipped):
        return "functions"
    if not isinstance(layers[0], gym.Env):
        raise Fault(_NOT_OF_THE_STATE)
    again, masks = convert(layers, raw, "steps", bool(recording.masks), skipped)
    if not batches.alike(seen, again):
        raise Fault(_NOT_OF_THE_STATE)
    if masks is not None and not np.array_equal(np.array(recording.masks)[order], masks):
        raise Fault("has an action mask that does not depend on the state alone")
    return "steps"


def _reproduces(layers: Sequence[Any], raw: Any, seen: Any, skipped: Sequence[Any]) -> bool:
    try:
        return batches.alike(seen, convert(layers, raw, "functions", False, skipped)[0])
    except Exception:  # a function may need a running episode
        return False


def _agree(short: Recording, long: Recording) -> bool:
    """Whether two checks saw the same observations, as far as both went."""
    return all(map(batches.alike, short.seen, long.seen))


def _check_observation_space(pair: Sequence[Any], needs: Needs) -> None:
    """For a layer that is to count as changing nothing, and the one beneath it if there is one."""
    outer, inner = pair[0], pair[-1]
    space = inner.observation_space
    if outer is inner and isinstance(outer, gym.Env):
        space = inner.problem.observation_space()
    if needs.observations and outer.observation_space != space:
        raise Fault("changes observations, as its observation space shows, and was not run")


def _refusal(name: str, reason: str) -> ValueError:
    return ValueError(
        f"cannot score exactly through {name}: it {reason}. Pass an environment without it, and "
        "put what it does to a decision in the policy"
    )
