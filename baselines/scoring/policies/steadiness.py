"""Asking a policy again, in other orders and batches: its answer must rest on the state alone."""

from contextlib import suppress
from typing import Any

import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.isolation.snapshot import Snapshot
from collab_env.baselines.scoring.policies.forms import Caller
from collab_env.single_env import SingleEnv

_ROUNDING = 1e-4  # in a probability
_AGAIN = 2048  # decisions: a choice that is random 1 time in 100 passes 1 time in 25,000
_ALONE = 24  # calls on one decision each
_IF_CHANGED, _IF_DREW = 300, 2000  # further calls, for a policy that moved a variable or generator
_MANY_TIMES = 16  # that a decision is asked in all, for a policy that drew

_RANDOM = (
    "the policy gave different answers to the same observation, so it draws at random or keeps "
    "state. Pass its probabilities, not a draw from them. For a stable-baselines3 model pass the "
    "model itself, with deterministic=False for its sampled policy; for dropout, call .eval() first"
)
_BATCH = (
    "the policy's answer to an observation depends on the rest of the batch, or on earlier calls. "
    "Pass a function that treats each row alone (sum over axis=-1, not over the batch) and keeps "
    "no state; for batch normalisation, call .eval() first"
)
_LIVE = "the policy reads the state of a live environment. Pass a function of the observation alone"


class Asked:
    """A batch of decisions, what the policy saw at them, and its answers."""

    def __init__(self, raw: np.ndarray, inputs: Any, masks: Any, chances: np.ndarray) -> None:
        self.raw, self.inputs, self.masks, self.chances = raw, inputs, masks, chances

    def rows(self, rows: np.ndarray) -> "Asked":
        """Some of the decisions."""
        masks = None if self.masks is None else self.masks[rows]
        return Asked(self.raw[rows], batches.take(self.inputs, rows), masks, self.chances[rows])


class Examiner:
    """Keeps a sample of a policy's answers, and asks for them again at the end.

    Args:
        call: The policy.
        snapshot: The state within its reach before it was first asked.
        light: Ask less, of a library's model that is known to be asked for its greedy action.
    """

    def __init__(self, call: Caller, snapshot: Snapshot, light: bool) -> None:
        self._call, self._snapshot, self._light = call, snapshot, light
        self._source = np.random.default_rng(0)
        self._kept: list[Asked] = []

    def note(self, asked: Asked) -> None:
        """Take in one batch of answers."""
        size = len(asked.raw)
        if self._snapshot.drew():  # perhaps at a few of these decisions only
            for _ in range(max(1, min(_MANY_TIMES, _AGAIN * _MANY_TIMES // size))):
                self._ask_again(asked)
        if size > _AGAIN // 4:
            asked = asked.rows(self._source.integers(size, size=max(_AGAIN // 4, size // 16)))
        self._kept.append(asked)
        if len(self._kept) > 64:  # memory stays flat however long the queue
            self._ask_again(self._kept.pop(self._source.integers(64)))

    def finish(self) -> None:
        """Raise ``ValueError`` if the policy has no one answer for each decision."""
        masks = [each.masks for each in self._kept]
        kept = Asked(
            np.concatenate([each.raw for each in self._kept]),
            batches.join([each.inputs for each in self._kept]),
            None if masks[0] is None else np.concatenate(masks),
            np.concatenate([each.chances for each in self._kept]),
        )
        size = len(kept.raw)
        count = max(min(size, 4 * _AGAIN), _AGAIN // 8 if self._light else _AGAIN)
        self._ask_again(kept.rows(np.resize(self._source.permutation(size), count)))
        for rows in (np.arange(size // 4 + 1), np.arange(size - size // 4 - 1, size)):
            self._ask_again(kept.rows(rows[:: 1 + len(rows) // 256]))
        alone = self._source.integers(size, size=(2 if self._light else _ALONE, 1))
        for row in alone:
            self._ask_again(kept.rows(row))
        self._ask_in_place(kept, alone)
        if self._snapshot.drew() or self._snapshot.changed():
            calls = _IF_DREW if self._snapshot.drew() else _IF_CHANGED
            width = 4 if self._call.form and self._call.form.batched else 1
            for rows in self._source.integers(size, size=(calls, width)):
                self._ask_again(kept.rows(rows))

    def _ask_in_place(self, kept: Asked, alone: np.ndarray) -> None:
        """Ask with each environment that the policy can reach at the state in question."""
        cores = [core for core in self._snapshot.reach.cores if isinstance(core, SingleEnv)]
        for core in cores[:2]:
            before = dict(vars(core))
            try:
                for row in alone:
                    with suppress(ValueError, TypeError):  # it may pose another kind of problem
                        core.place(kept.raw[row[0]])
                    self._ask_again(kept.rows(row), _LIVE)
            finally:
                vars(core).update(before)

    def _ask_again(self, asked: Asked, cause: str | None = None) -> None:
        try:
            chances = self._call(asked.inputs, asked.masks)
        except Exception:
            if len(asked.raw) > 1:
                raise
            # A squeeze() or a batch normalisation can fail on a batch of one.
            return self._ask_again(asked.rows(np.zeros(2, np.int64)), cause)
        differing = np.flatnonzero(_differ(chances, asked.chances))
        if not len(differing):
            return None
        for _ in range(4):
            if _differ(self._call(asked.inputs, asked.masks), chances).any():
                raise ValueError(_RANDOM)
        for row in self._source.permutation(differing)[:32]:
            if self._snapshot.drew() or not self._on_an_edge(asked, row):
                raise ValueError(cause or (_RANDOM if self._snapshot.drew() else _BATCH))
        return None

    def _on_an_edge(self, asked: Asked, row: int) -> bool:
        """Whether the choice is so near a tie that rounding in the input changes it too.

        A matrix product rounds differently in batches of different sizes, which can tip a tie.
        """
        if not (self._call.form and self._call.form.batched) or self._snapshot.changed():
            return False
        near = asked.rows(np.full(64, row))

        def nudged(array: np.ndarray) -> np.ndarray:
            if array.dtype.kind != "f":
                return array
            shift = self._source.uniform(-1e-4, 1e-4, array.shape) * np.maximum(np.abs(array), 1)
            return (array + shift).astype(array.dtype)

        try:
            chances = self._call(batches.each_array(nudged, near.inputs), near.masks)
        except Exception:
            return False
        as_before = ~_differ(chances, near.chances)
        return bool(as_before.any() and not as_before.all())


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (np.abs(first - second) > _ROUNDING).reshape(len(first), -1).any(axis=1)
