"""What a check of some layers ends in: a way to score through them, or a refusal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from collab_env.baselines.scoring.wrapper_checks.layers import (
    LayerFault,
    Needs,
    Role,
    WrapperError,
    role,
)
from collab_env.baselines.scoring.wrapper_checks.observations import Conversion, convert
from collab_env.baselines.scoring.wrapper_checks.side_effects import CannotRun


class CheckResult(NamedTuple):
    """How to score through some layers. It holds no layer, so it can cross between processes.

    Attributes:
        method: How to convert observations; None if there is no need.
        masked: Whether action masks are applied.
        skipped: The positions of layers that were not checked, and count as changing nothing.
        warnings: What the user should be told.
    """

    method: Conversion | None = None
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
        except (LayerFault, CannotRun) as stop:
            raise ValueError(str(refusal_error(suspect_layers(layers), stop))) from None


def suspect_layers(layers: Sequence[Any]) -> Sequence[Any]:
    """The layers to name when it is not known which is at fault."""
    return [layer for layer in layers if role(layer) > Role.NORMALISES] or layers[:1]


def unchecked_warning(
    layer: Any, reason: object, needs: Needs, assumed: str = "changes nothing as it steps"
) -> str:
    """What to say of a layer that is scored through unchecked."""
    advice = "To vouch for a wrapper, pass check=False"
    if not needs.check:
        advice = "check=False does not vouch for what a policy sees; pass an environment without it"
    return (
        f"{type(layer).__name__} could not be checked, as it {reason}; the score assumes that it "
        f"{assumed}. {advice}"
    )


def refusal_error(layers: Sequence[Any], reason: object) -> WrapperError:
    """The error for layers at fault. ``reason`` is the rest of "it ..."."""
    if isinstance(reason, CannotRun):
        reason = f"is needed for the observations or the action masks, but it {reason}"
    name = " or ".join(type(layer).__name__ for layer in layers)
    return WrapperError(
        f"cannot score exactly through {name}: it {reason}. Pass an environment without it, and "
        "put what it does to a decision in the policy"
    )
