"""Finds by trial how to call a policy: on batches or single observations, and of what type."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.policies.answers import (
    BadAnswer,
    BadShape,
    RecurrentPolicy,
    are_probabilities,
    read_answer,
    to_probabilities,
)

# The sizes of two test batches. Given a batch, a policy written for one observation may return an
# array as long as an observation. That could match one size by chance, but not both.
_TEST_SIZE, _OTHER_SIZE = 11, 7
_STATE_NAMES = {"state", "states", "hidden", "hidden_state", "memory", "carry", "h", "hx"}
_TIANSHOU = (
    "a Tianshou policy takes a Batch; pass "
    "lambda observations: policy(Batch(obs=observations, info={})).act, after policy.eval()"
)


class Form(NamedTuple):
    """A way to call a policy. ``cast`` is applied to each array of its input."""

    batched: bool
    cast: Callable[[np.ndarray], Any]


def is_network(value: Any) -> bool:
    """Whether this is a torch module. It does not import torch to find out."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.nn.Module)


def parameters(function: Any) -> dict[str, inspect.Parameter]:
    """The parameters of a function, or none if they cannot be read."""
    try:
        function = function.forward if is_network(function) else function
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}


class Caller:
    """Calls a policy in the first ``Form`` that works, and returns its action probabilities.

    Args:
        act: A function of observations, and of ``action_masks`` if there are masks.
        actions: The number of actions.
        has_state: Whether it returns ``(action, state)``, as ``predict`` does.
        greedy: Take the argmax of a network's logits or Q-values, rather than refuse them.
        known: Whether it is a library's ``predict``, so that no form needs to be tried.
    """

    def __init__(self, act: Any, actions: int, has_state: bool, greedy: bool, known: bool) -> None:
        if any(kind.__module__.startswith("tianshou") for kind in type(act).__mro__):
            raise ValueError(_TIANSHOU)
        self._act, self._actions, self._greedy = act, actions, greedy
        self._recurrent = has_state or bool(_STATE_NAMES & set(list(parameters(act))[1:]))
        self._context = sys.modules["torch"].no_grad if is_network(act) else nullcontext
        self._takes_argmax = False
        self._form = Form(True, _unchanged) if known else None

    @property
    def batched(self) -> bool:
        """Whether the policy turned out to take batches."""
        return self._form is not None and self._form.batched

    def __call__(self, inputs: Any, masks: np.ndarray | None) -> np.ndarray:
        return self.probabilities(self.values(inputs, masks))

    def values(self, inputs: Any, masks: np.ndarray | None) -> np.ndarray:
        """The policy's output as an array, before it is read as probabilities."""
        with self._context():
            self._form = self._form or self._find_form(inputs, masks)
            return self._values(self._form, inputs, masks)

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        """Read an output from ``values`` as action probabilities."""
        chosen = values.argmax(axis=1) if self._takes_argmax else values
        return to_probabilities(chosen, self._actions)

    def _values(self, form: Form, inputs: Any, masks: np.ndarray | None) -> np.ndarray:
        size = batches.length(inputs)
        if form.batched:
            return self._call(form, batches.copied(inputs), masks, size)
        answers = []
        for n in range(size):
            observation = batches.take(inputs, n)
            try:
                answers.append(
                    self._call(form, observation, None if masks is None else masks[n], 1)
                )
            except LookupError as error:
                raise ValueError(
                    f"the policy has no answer at {observation}: {error!r}. It is asked at every "
                    "decision, so give it a default for those that it never met"
                ) from error
        return np.concatenate(answers)

    def _call(self, form: Form, inputs: Any, masks: np.ndarray | None, size: int) -> np.ndarray:
        options = {} if masks is None else {"action_masks": masks.copy()}
        answer = self._act(batches.each_array(form.cast, inputs), **options)
        return read_answer(answer, size, self._actions, self._recurrent)

    def _find_form(self, inputs: Any, masks: np.ndarray | None) -> Form:
        rows = np.linspace(0, batches.length(inputs) - 1, _TEST_SIZE).astype(np.int64)
        sample, errors = batches.take(inputs, rows), []

        def ask(form: Form, some: Any = slice(None)) -> np.ndarray:
            chosen = rows[some]
            given = None if masks is None else masks[chosen]
            return self._values(form, batches.take(inputs, chosen), given)

        for form in self._forms(sample):
            try:
                values = ask(form)
                if form.batched:
                    ask(form, slice(_OTHER_SIZE))
            except Exception as error:
                errors.append(error)
                continue
            # Test twice, so that a random policy is not mistaken for one that misreads batches.
            if form.batched and _misreads_batches(ask, form) and _misreads_batches(ask, form):
                form = form._replace(batched=False)
                values = ask(form)
            if is_network(self._act):
                self._read_network(values, form)
            return form
        raise _explain(errors) from errors[0]

    def _forms(self, sample: Any) -> Iterator[Form]:
        whole = all(a.dtype.kind == "f" and np.all(a % 1 == 0) for a in batches.arrays(sample))
        casts: list[Callable[[np.ndarray], Any]] = [_unchanged, *[_integers] * whole]
        if torch := sys.modules.get("torch"):
            weight = next(self._act.parameters(), None) if is_network(self._act) else None
            place = {} if weight is None else {"device": weight.device, "dtype": weight.dtype}
            casts.append(partial(torch.as_tensor, **place))
        for cast in casts:
            yield from (Form(True, cast), Form(False, cast))
        yield Form(False, lambda observation: tuple(observation.tolist()))

    def _read_network(self, values: np.ndarray, form: Form) -> None:
        """Decide whether a network outputs probabilities or logits, and refuse it if unclear."""
        squashed = type(list(self._act.modules())[-1]).__name__ == "Sigmoid"
        if values.ndim == 2 and not are_probabilities(values):
            if not self._greedy:
                raise ValueError(
                    "to score a network's sampled policy, pass a function that returns its "
                    "probabilities: lambda o: network(torch.as_tensor(o)).softmax(-1)"
                )
            self._takes_argmax = True
        elif values.ndim == 1 and np.any(values % 1) and not (squashed or form.cast is _unchanged):
            raise ValueError(
                "a network's one output could be a logit or a probability; pass a function that "
                "returns the action or its probability: lambda o: network(torch.as_tensor(o)) > 0"
            )


def _misreads_batches(ask: Callable[..., np.ndarray], form: Form) -> bool:
    """Whether it accepts a batch but is written for one observation, like ``softmax(dim=0)``.

    Such a policy mixes the rows of a batch. It also answers a batch of one differently from the
    bare observation, or gives valid probabilities only for the bare observation.
    """
    try:
        together = ask(form)
        in_ones = np.concatenate([ask(form, [n]) for n in range(_TEST_SIZE)])
        if _close(in_ones, together):
            return False
        alone = ask(form._replace(batched=False))
    except Exception:  # it takes only batches, and ConsistencyCheck refuses it if it mixes them
        return False
    if alone.shape != together.shape:
        return False
    only_alone = alone.ndim == 2 and are_probabilities(alone) and not are_probabilities(together)
    return only_alone or not _close(alone, in_ones)


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-4, 1e-4)


def _unchanged(array: np.ndarray) -> np.ndarray:
    return array


def _integers(array: np.ndarray) -> np.ndarray:
    if np.any(array % 1):
        raise ValueError(f"the policy takes whole numbers, but an observation is {array}")
    return array.astype(np.int64)


def _explain(errors: list[Exception]) -> ValueError:
    """The most helpful error to raise when every form has failed."""
    if any(isinstance(e, AttributeError) and "'obs'" in str(e) for e in errors):
        return ValueError(_TIANSHOU)
    for error in errors:
        if isinstance(error, RecurrentPolicy):
            return RecurrentPolicy(str(error))
        if isinstance(error, BadAnswer) or isinstance(error.__cause__, KeyError):
            return ValueError(str(error))
    first = errors[0] if isinstance(errors[0], BadShape) else f"the policy raised {errors[0]!r}"
    return ValueError(
        f"{first}. It failed on single observations too. Pass a function from an (n, d) float32 "
        "array of observations to n actions, or to (n, 2) probabilities"
    )
