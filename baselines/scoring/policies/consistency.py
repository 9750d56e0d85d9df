"""Refuses a random or stateful policy, by asking it again in other orders and batches."""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.global_generators import global_states
from collab_env.baselines.scoring.policies.calling import Caller
from collab_env.live import REPORTED_COUNTS

_ROUNDING = 1e-4  # probabilities that differ by no more than this count as equal
_ASKED_AGAIN = 2048  # answers to ask for again: a 1% random policy passes one check in 25,000
_KEPT = 256  # answers kept from each batch
_ALONE = 16  # decisions to ask again singly
_CALLS = 1000  # small calls, to catch a policy that draws once a call or counts its calls
_SMALL_BATCHES, _SMALL_BATCH = 16, 4  # those calls cycle through 16 batches of 4 decisions
_MAX_REPEATS = 16  # the most repeats of a batch, once the policy has used a global generator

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


class Answers(NamedTuple):
    """A batch of raw observations, the policy's inputs and masks there, and its probabilities."""

    raw: np.ndarray
    inputs: Any
    masks: Any
    probabilities: np.ndarray

    def rows(self, rows: np.ndarray) -> "Answers":
        """Some of the decisions."""
        return Answers._make(None if part is None else batches.take(part, rows) for part in self)


class ConsistencyCheck:
    """Keeps a sample of a policy's answers during scoring, and asks for them again at the end.

    Args:
        call: The policy.
        light: Ask less, because ``predict`` is a library's and known to be deterministic.
        thorough: Also make many small calls, to catch a private generator or counter.
    """

    def __init__(self, call: Caller, light: bool, thorough: bool) -> None:
        self._call, self._light, self._thorough = call, light, thorough and not light
        self._source = np.random.default_rng(0)
        self._generators = global_states()
        self._kept: list[Answers] = []

    def note(self, answers: Answers) -> None:
        """Keep a sample of one batch of answers."""
        size = len(answers.raw)
        rows = self._source.integers(size, size=_KEPT) if size > _KEPT else np.arange(size)
        self._kept.append(answers.rows(rows))
        if len(self._kept) > 64:  # check one early, so that memory does not grow with the queue
            self._repeat(self._kept.pop(self._source.integers(64)))
        if self._used_global_rng():  # it may draw at only a few decisions, so repeat all
            for _ in range(max(1, min(_MAX_REPEATS, _ASKED_AGAIN * _MAX_REPEATS // size))):
                self._repeat(answers)

    def finish(self) -> None:
        """Ask for the kept answers again, and raise ``ValueError`` if they have changed."""
        kept = _joined(self._kept)
        size = len(kept.raw)
        count = max(size, _KEPT if self._light else _ASKED_AGAIN)
        self._repeat(kept.rows(np.resize(self._source.permutation(size), count)))
        if not self._light:  # batches of short queues and of long ones, whose statistics differ
            for rows in (np.arange(size // 4 + 1), np.arange(size - size // 4 - 1, size)):
                self._repeat(kept.rows(rows))
        for row in self._source.integers(size, size=(2 if self._light else _ALONE, 1)):
            self._repeat_alone(kept.rows(row))
        if self._call.batched and (self._thorough or self._used_global_rng()):
            self._repeat_often(kept)

    def _repeat_often(self, kept: Answers) -> None:
        """Make many small calls. For speed, skip an output that was already compared."""
        rows = self._source.integers(len(kept.raw), size=(_SMALL_BATCHES, _SMALL_BATCH))
        small, known = [kept.rows(each) for each in rows], set()
        for n, answers in islice(cycle(enumerate(small)), _CALLS):
            values = self._call.values(answers.inputs, answers.masks)
            if (n, values.tobytes()) not in known:
                known.add((n, values.tobytes()))
                self._compare(answers, self._call.probabilities(values))

    def _used_global_rng(self) -> bool:
        return global_states() != self._generators

    def _repeat_alone(self, answers: Answers) -> None:
        """Ask at one decision, then with ``env.counts`` faked, to catch a policy that reads it."""
        self._repeat(answers)
        token = REPORTED_COUNTS.set(lambda env: tuple(map(int, answers.raw[0, :3])))
        try:
            self._repeat(answers, _LIVE)
        finally:
            REPORTED_COUNTS.reset(token)

    def _repeat(self, answers: Answers, cause: str | None = None) -> None:
        try:
            probabilities = self._call(answers.inputs, answers.masks)
        except Exception:
            if len(answers.raw) > 1:
                raise
            # squeeze() or batch normalisation can fail on a batch of one, so send the row twice.
            return self._repeat(answers.rows(np.zeros(2, np.int64)), cause)
        return self._compare(answers, probabilities, cause)

    def _compare(self, answers: Answers, probabilities: Any, cause: str | None = None) -> None:
        differing = np.flatnonzero(_differ(probabilities, answers.probabilities))
        for _ in range(4 if len(differing) else 0):
            if self._used_global_rng() or _differ(self._call(*answers[1:3]), probabilities).any():
                raise ValueError(_RANDOM)
        for row in self._source.permutation(differing)[:32]:
            if not self._near_a_tie(answers, row):
                raise ValueError(cause or _BATCH)

    def _near_a_tie(self, answers: Answers, row: int) -> bool:
        """Whether a tiny change to the input flips this answer, so that rounding may explain it.

        A matrix product rounds differently in batches of different sizes, which can tip a tie.
        """
        if not self._call.batched:
            return False

        def nudged(array: np.ndarray) -> np.ndarray:
            if array.dtype.kind != "f":
                return array
            shift = self._source.uniform(-1e-4, 1e-4, array.shape) * np.maximum(np.abs(array), 1)
            return (array + shift).astype(array.dtype)

        # Mix in ordinary rows, or a policy that compares with the batch's mean would seem tied.
        near = answers.rows(np.full(32, row))
        mixed = _joined(
            [near._replace(inputs=batches.each_array(nudged, near.inputs)), self._kept[0]]
        )
        try:
            first, second = (self._call(mixed.inputs, mixed.masks) for _ in range(2))
        except Exception:  # no tie was shown, so the policy is refused
            return False
        as_before = ~_differ(first[:32], near.probabilities)
        return bool(as_before.any() and not as_before.all() and not _differ(first, second).any())


def _joined(parts: Sequence[Answers]) -> Answers:
    columns = zip(*parts, strict=True)
    return Answers._make(None if each[0] is None else batches.join(each) for each in columns)


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (np.abs(first - second) > _ROUNDING).reshape(len(first), -1).any(axis=1)
