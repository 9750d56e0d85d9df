"""``check=False``: the user vouches for the problem. What the policy sees must still be found."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from collab_env.baselines.scoring.wrapper_checks.check_result import (
    CheckResult,
    refusal_error,
    unchecked_warning,
)
from collab_env.baselines.scoring.wrapper_checks.layers import (
    OTHER_SPACE,
    LayerFault,
    Needs,
    Role,
    changes_space_without_function,
    has_observation_function,
    has_own_reset,
    role,
)
from collab_env.baselines.scoring.wrapper_checks.observations import Conversion
from collab_env.baselines.scoring.wrapper_checks.side_by_side import SideBySideRun

_OWN_RESETS = 1 / 30  # of the usual states, so 16: a logger's reset has real effects


class ObservationRun(SideBySideRun):
    """Runs a copy of a single environment alone, and keeps what it shows, whatever else it does."""

    def _reset(self) -> None:
        seen = self._env.reset()[0]
        self._record(self._theirs.latest, seen)

    def _step(self, actions: np.ndarray, targets: np.ndarray | None) -> None:
        self._theirs.targets = targets
        seen, _, ended, truncated, _ = self._env.step(actions[0])
        if not ended:
            self._record(self._theirs.latest, seen)
        if ended or truncated:
            self._reset()

    def _expect(self, aspect: str, value: Any) -> None:
        return None


def without_stepping(
    layers: Sequence[Any], needs: Needs, compare: Callable[..., SideBySideRun]
) -> CheckResult | None:
    """The result, if resets of a copy show that the layers' functions alone make an observation.

    Otherwise None: a layer's own stepping takes part, and the copy must be stepped after all.
    """
    refuse_hidden_changes(layers)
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
        if all(each.follows_from(method) for each in {found, own} if each.raw):
            notes = tuple(
                unchecked_warning(each, own.stopped, needs) for each in resetting if own.stopped
            )
            return CheckResult(method, False, tuple(unknown), notes)
    return None


def refuse_hidden_changes(layers: Sequence[Any]) -> None:
    """Refuse a layer that is not to be stepped, if its space shows that it changes observations."""
    for n, layer in enumerate(layers):
        if changes_space_without_function(layers[n:]):
            raise refusal_error([layer], OTHER_SPACE)
