"""Converts a policy's *answer*, whatever it returned, to action probabilities."""

from contextlib import suppress
from typing import Any

import numpy as np


class BadAnswer(ValueError):
    """The answer cannot be read as actions or probabilities, though its shape may be right."""


class RecurrentPolicy(BadAnswer):
    """The answer has a hidden state beside its action, so more training will not help."""


class BadShape(ValueError):
    """The answer is not numeric, or does not have one entry for each observation."""


def read_answer(answer: Any, size: int, actions: int, recurrent: bool) -> np.ndarray:
    """An answer as an array of shape ``(size,)`` or ``(size, actions)``.

    Of a tuple such as ``(action, log_prob)``, the first item is used. If the policy may be
    ``recurrent``, any further item that is not None or empty is taken for a state, and refused.
    """
    if isinstance(answer, tuple) and len(answer) > 1:
        answer, *others = answer
        extras = [each for each in others if each is not None and not _is_empty(each)]
        first = _numbers(answer)
        if extras and not recurrent and first.dtype.kind == "f" and first.size in (1, size):
            raise BadAnswer(
                "the policy returned a tuple that does not start with whole actions; return the "
                "actions alone, or their probabilities as an array"
            )
        if extras and (recurrent or not all(_is_statistic(each, size) for each in extras)):
            raise RecurrentPolicy(
                "cannot score a recurrent policy exactly: it returned a state beside its action. "
                "If that is no state, pass lambda observations: policy(observations)[0]"
            )
    values = _numbers(answer)
    if values.dtype.kind not in "biuf":
        raise BadShape(f"the policy must return numbers, got {type(answer).__name__}")
    if values.shape in ((size,), (size, 1)) or (size, values.shape) == (1, ()):
        return values.reshape(size)
    if values.shape == (size, actions) or (size, values.shape) == (1, (actions,)):
        return values.reshape(size, actions)
    raise BadShape(
        f"for {size} observations the policy must return shape ({size},) or ({size}, {actions}), "
        f"got {values.shape}"
    )


def are_probabilities(values: np.ndarray) -> bool:
    """Whether each row is non-negative and adds up to 1."""
    return bool(values.min() >= 0 and np.abs(values @ np.ones(values.shape[1]) - 1).max() <= 1e-4)


def to_probabilities(values: np.ndarray, actions: int) -> np.ndarray:
    """With two actions, the probability of collaborating; with more, a row of probabilities."""
    if values.dtype == np.bool_ and values.ndim == 1 and actions == 2:
        return values.astype(np.float64)
    values = values.astype(np.float64)
    if values.ndim == 2:
        if not are_probabilities(values):
            raise BadAnswer(
                "each row of action probabilities must be non-negative and add up to 1; turn "
                "logits or Q-values into actions first, as with .argmax(-1)"
            )
        totals = values @ np.ones(actions)
        return values[:, 1] / totals if actions == 2 else values / totals[:, None]
    valid = (values >= 0) & (values <= 1) if actions == 2 else np.isin(values, range(actions))
    if not valid.all():
        allowed = "0, 1 or a probability between them" if actions == 2 else "0, 1, 2 or 3"
        raise BadAnswer(f"the policy must return {allowed}, got {values[~valid][0]}")
    return values if actions == 2 else np.eye(actions)[values.astype(np.int64)]


def _numbers(answer: Any) -> np.ndarray:
    if hasattr(answer, "probs") and hasattr(answer, "sample"):  # a torch distribution
        answer = answer.probs
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu()
        answer = (answer.double() if answer.is_floating_point() else answer).numpy()
    try:
        return np.asarray(answer)
    except (ValueError, TypeError, RuntimeError) as error:  # JAX reports a failed computation here
        raise BadShape(f"the policy must return numbers, but they raised {error!r}") from error


def _is_empty(extra: Any) -> bool:
    return isinstance(extra, dict | list | tuple) and not extra


def _is_statistic(extra: Any, size: int) -> bool:
    """Whether this is one real number for each observation, as a log-probability or a value is."""
    with suppress(BadShape):
        values = _numbers(extra)
        return values.dtype.kind == "f" and values.size == size
    return False
