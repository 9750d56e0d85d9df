"""The lighter check for ``check=False``, which only finds out what the policy would observe."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from collab_env.baselines.scoring.wrapper_checks.check_result import (
    CheckResult,
    refusal_error,
    unchecked_warning,
)
from collab_env.baselines.scoring.wrapper_checks.layers import (
    SPACE_CHANGED,
    LayerFault,
    Needs,
    Role,
    changes_space_opaquely,
    has_observation_function,
    has_own_reset,
    role,
)
from collab_env.baselines.scoring.wrapper_checks.observations import Conversion
from collab_env.baselines.scoring.wrapper_checks.side_by_side import SideBySideRun

_OWN_RESETS = 1 / 30  # about 16 resets: few, since a logger's reset may have real side effects


class ObservationRun(SideBySideRun):
    """Runs only the copy of a single environment, to record its observations and masks."""

    def _reset(self) -> None:
        seen = self._env.reset()[0]
        self._record(self._copy_watch.latest, seen)

    def _step(self, actions: np.ndarray, targets: np.ndarray | None) -> None:
        self._copy_watch.targets = targets
        seen, _, ended, truncated, _ = self._env.step(actions[0])
        if not ended:
            self._record(self._copy_watch.latest, seen)
        if ended or truncated:
            self._reset()

    def _compare_event(self, aspect: str, value: Any) -> None:
        return None


def check_without_stepping(
    layers: Sequence[Any], needs: Needs, compare: Callable[..., SideBySideRun]
) -> CheckResult | None:
    """Use resets of a copy to see whether observation functions alone give the policy's input.

    Return None if they may not. The caller must then step the copy after all.
    """
    refuse_space_changes(layers)
    unknown = {
        n: each for n, each in reversed(list(enumerate(layers))) if role(each) is Role.UNKNOWN
    }
    if any(map(has_observation_function, unknown.values())):
        return None
    resetting = [each for each in unknown.values() if has_own_reset(each)]
    try:
        found = compare(layers, unknown.values(), steps=False)
        own = compare(layers, [], _OWN_RESETS, steps=False) if resetting else found
    except LayerFault:
        return None
    methods: list[Conversion] = ["functions", "placing"] if found.single else ["functions"]
    for method in () if found.stopped else methods:
        if all(each.reproduced_by(method) for each in {found, own} if each.raw):
            notes = (
                unchecked_warning(each, own.stopped, needs) for each in resetting if own.stopped
            )
            return CheckResult(method, False, tuple(unknown), tuple(notes))
    return None


def refuse_space_changes(layers: Sequence[Any]) -> None:
    """Refuse a layer that changes the observation space, if only stepping it would show how."""
    for n, layer in enumerate(layers):
        if changes_space_opaquely(layers[n:]):
            raise refusal_error([layer], SPACE_CHANGED)
