"""The result of a wrapper check, and the wording of its warnings and errors."""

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
    """How to score through layers that passed. It holds no layer, so a worker can send it back.

    Attributes:
        method: How to turn raw observations into the policy's input, or None to leave them raw.
        masked: Whether action masks are applied.
        skipped: The indices of the layers that are not stepped, and are assumed to change nothing.
        warnings: Warnings to give the user with the score.
    """

    method: Conversion | None = None
    masked: bool = False
    skipped: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    def skipped_of(self, layers: Sequence[Any]) -> list[Any]:
        """The layers at the ``skipped`` indices."""
        return [layers[n] for n in self.skipped]

    def convert(self, layers: Sequence[Any], raw: Any) -> tuple[Any, np.ndarray | None]:
        """The policy's input and the action masks, for a batch of raw observations."""
        if self.method is None:
            return raw, None
        try:
            return convert(layers, raw, self.method, self.masked, self.skipped_of(layers))
        except (LayerFault, CannotRun) as stop:
            raise ValueError(str(refusal_error(suspect_layers(layers), stop))) from None


def suspect_layers(layers: Sequence[Any]) -> Sequence[Any]:
    """The layers to name in a message, when we cannot tell which one is at fault."""
    return [layer for layer in layers if role(layer) > Role.NORMALISES] or layers[:1]


def unchecked_warning(
    layer: Any, reason: object, needs: Needs, assumed: str = "changes nothing as it steps"
) -> str:
    """The warning for a layer that could not be checked. ``reason`` completes "it ..."."""
    advice = "To vouch for a wrapper, pass check=False"
    if not needs.check:
        advice = "check=False does not vouch for what a policy sees; pass an environment without it"
    return (
        f"{type(layer).__name__} could not be checked, as it {reason}; the score assumes that it "
        f"{assumed}. {advice}"
    )


def refusal_error(layers: Sequence[Any], reason: object) -> WrapperError:
    """The error that refuses these layers. ``reason`` completes "it ..."."""
    if isinstance(reason, CannotRun):
        reason = f"is needed for the observations or the action masks, but it {reason}"
    name = " or ".join(type(layer).__name__ for layer in layers)
    return WrapperError(
        f"cannot score exactly through {name}: it {reason}. Pass an environment without it, and "
        "put what it does to a decision in the policy"
    )
