"""Whether a returned policy takes raw observations, or those of the watched environment."""

from collections.abc import Callable
from typing import Any

import numpy as np

TOLERANCE = 0.001  # the share of decisions at which rounding may tip a near tie
UNCLEAR = (
    "the returned policy agrees with the watched one neither on raw observations nor through the "
    "watched environment, and was scored through that environment; to choose, end with "
    "trial.watch(policy) or trial.watch(policy, env), and return nothing"
)
CONSTANT = (
    "the returned policy was scored on raw observations, where it agrees with the watched one, but "
    "that one always chooses alike, so this shows little; to choose, end with "
    "trial.watch(policy) or trial.watch(policy, env), and return nothing"
)


def takes_raw(
    returned: Any, watched: Any, env: Any, table_of: Callable[[Any, Any], np.ndarray]
) -> tuple[bool, str | None]:
    """Whether the returned policy takes raw observations, and a note if that is unclear.

    It is tried on both kinds, and the one on which it agrees with the watched policy wins.

    ``table_of(policy, env)`` is the probability of collaborating at each decision.
    """

    def table(policy: Any, env: Any) -> np.ndarray | None:
        try:
            return table_of(policy, env)
        except Exception:  # it cannot take this kind of observation
            return None

    raw, wrapped = table(returned, None), table(returned, env)
    if raw is not None and wrapped is not None and np.array_equal(raw, wrapped):
        return False, None
    if (known := table(watched, env)) is None:
        return False, UNCLEAR
    # The likelier action is compared first, so that probabilities agree with their greedy policy.
    differences = [
        (1, 1)
        if each is None
        else (np.mean((each > 0.5) != (known > 0.5)), abs(each - known).mean())
        for each in (raw, wrapped)
    ]
    if min(differences)[0] > TOLERANCE:
        return False, UNCLEAR
    if differences[0] >= differences[1]:
        return False, None
    return True, CONSTANT if wrapped is not None and not np.ptp(known.round()) else None
