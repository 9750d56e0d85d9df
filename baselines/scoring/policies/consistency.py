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
_KEPT = 256  # decisions of each batch
_ALONE = 16  # calls on one decision each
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

    def __init__(self, raw: np.ndarray, inputs: Any, masks: Any, probabilities: np.ndarray) -> None:
        self.raw, self.inputs, self.masks, self.probabilities = raw, inputs, masks, probabilities

    def rows(self, rows: np.ndarray) -> "Asked":
        """Some of the decisions."""
        masks = None if self.masks is None else self.masks[rows]
        return Asked(
            self.raw[rows], batches.take(self.inputs, rows), masks, self.probabilities[rows]
        )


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
        self._latest: list[Asked] = []

    def note(self, asked: Asked) -> None:
        """Take in one batch of answers."""
        size = len(asked.raw)
        self._kept.append(
            asked.rows(self._source.integers(size, size=_KEPT)) if size > _KEPT else asked
        )
        if len(self._kept) > 64:  # memory stays flat however long the queue
            self._ask_again(self._kept.pop(self._source.integers(64)))
        self._latest.append(asked)
        if len(self._latest) == 16:
            self._repeat_if_drew()

    def finish(self) -> None:
        """Raise ``ValueError`` if the policy has no one answer for each decision."""
        kept = _joined(self._kept)
        size = len(kept.raw)
        count = max(size, _KEPT if self._light else _AGAIN)
        self._ask_again(kept.rows(np.resize(self._source.permutation(size), count)))
        if not self._light:  # batches of short queues and of long ones, whose statistics differ
            for rows in (np.arange(size // 4 + 1), np.arange(size - size // 4 - 1, size)):
                self._ask_again(kept.rows(rows))
        alone = self._source.integers(size, size=(2 if self._light else _ALONE, 1))
        for row in alone:
            self._ask_again(kept.rows(row))
        self._ask_in_place(kept, alone)
        drew = self._repeat_if_drew()
        if drew or self._snapshot.changed():
            width = 4 if self._call.batched else 1
            for rows in self._source.integers(
                size, size=(_IF_DREW if drew else _IF_CHANGED, width)
            ):
                self._ask_again(kept.rows(rows))

    def _repeat_if_drew(self) -> bool:
        """A policy that draws may do so at a few decisions only, so ask it all of them again."""
        drew, latest, self._latest = self._snapshot.drew(), self._latest, []
        for asked in latest if drew else ():
            for _ in range(
                max(1, min(_MANY_TIMES, _AGAIN * _MANY_TIMES // len(asked.raw) // len(latest)))
            ):
                self._ask_again(asked)
        return drew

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
            probabilities = self._call(asked.inputs, asked.masks)
        except Exception:
            if len(asked.raw) > 1:
                raise
            # A squeeze() or a batch normalisation can fail on a batch of one.
            return self._ask_again(asked.rows(np.zeros(2, np.int64)), cause)
        differing = np.flatnonzero(_differ(probabilities, asked.probabilities))
        if not len(differing):
            return None
        for _ in range(4):
            if _differ(self._call(asked.inputs, asked.masks), probabilities).any():
                raise ValueError(_RANDOM)
        for row in self._source.permutation(differing)[:32]:
            if self._snapshot.drew() or not self._on_an_edge(asked, row):
                raise ValueError(cause or (_RANDOM if self._snapshot.drew() else _BATCH))
        return None

    def _on_an_edge(self, asked: Asked, row: int) -> bool:
        """Whether the choice is so near a tie that rounding in the input changes it too.

        A matrix product rounds differently in batches of different sizes, which can tip a tie.
        """
        if not self._call.batched or self._snapshot.changed():
            return False
        near, others = asked.rows(np.full(32, row)), self._kept[0]

        def nudged(array: np.ndarray) -> np.ndarray:
            if array.dtype.kind != "f":
                return array
            shift = self._source.uniform(-1e-4, 1e-4, array.shape) * np.maximum(np.abs(array), 1)
            return (array + shift).astype(array.dtype)

        # Among ordinary decisions: alone, the copies would sit on any edge drawn at a batch's mean.
        near.inputs = batches.each_array(nudged, near.inputs)
        mixed = _joined([near, others])
        try:
            probabilities = self._call(mixed.inputs, mixed.masks)[: len(near.raw)]
        except Exception:
            return False
        as_before = ~_differ(probabilities, near.probabilities)
        return bool(as_before.any() and not as_before.all())


def _joined(parts: list[Asked]) -> Asked:
    return Asked(
        np.concatenate([each.raw for each in parts]),
        batches.join([each.inputs for each in parts]),
        None if parts[0].masks is None else np.concatenate([each.masks for each in parts]),
        np.concatenate([each.probabilities for each in parts]),
    )


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (np.abs(first - second) > _ROUNDING).reshape(len(first), -1).any(axis=1)
