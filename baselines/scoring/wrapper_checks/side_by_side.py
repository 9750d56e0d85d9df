"""Stepping a copy of some layers beside a plain environment, on the same seed and actions."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.wrapper_checks.deep_copy import Placeholder
from collab_env.baselines.scoring.wrapper_checks.env_copy import EnvCopy
from collab_env.baselines.scoring.wrapper_checks.layers import LayerFault, Needs
from collab_env.baselines.scoring.wrapper_checks.observations import Conversion, convert, is_masked
from collab_env.baselines.scoring.wrapper_checks.sample_states import plain_env, spread_states
from collab_env.baselines.scoring.wrapper_checks.side_effects import CannotRun
from collab_env.baselines.scoring.wrapper_checks.watching import Watcher

_PROBABILITIES = np.repeat([0.5, 0.9, 0.1, 0.5, 1.0, 0.0, 0.7, 0.3], 110)  # of collaborating
_FEWEST_STEPS, _RESETS = 64, 160
_PASSES = 6  # through all the moves, for layers that draw random numbers
_OUT_OF_STEP = "changes the dynamics, by skipping or repeating steps or resets"


class SideBySideRun:
    """Making one runs it, and raises ``LayerFault`` at the first difference that matters.

    Args:
        layers: Of a single environment, or of a vector, for which "plain" is the vector unwrapped.
        needs: What the score needs of them.
        skipped: As for a ``EnvCopy``.
        share: The part of the usual number of moves to make.
        steps: False only resets, onto states from all over the problem.

    Attributes:
        single: Whether the layers are those of a single environment.
        raw: The plain environment's observations, if they are needed.
        seen: What the layers showed for each.
        masks: The action mask at each, if there are masks.
        rewards: For each step, the plain reward and that of the layers.
        stopped: Why it ended early, if it did.
    """

    def __init__(
        self, layers: Sequence[Any], needs: Needs, skipped: Sequence[Any], share: float, steps: bool
    ) -> None:
        self.raw: list[Any] = []
        self.seen: list[Any] = []
        self.masks: list[np.ndarray] = []
        self.rewards: list[tuple[Any, Any]] = []
        self.stopped: CannotRun | None = None
        copy, base = EnvCopy(layers, skipped), layers[-1]
        self._layers, self._skipped, self._copy = layers, skipped, copy
        self._env, self._needs, self._masked = copy.layers[0], needs, is_masked(layers, needs)
        self.single = isinstance(base, gym.Env)
        if self.single:
            self._plain = plain_env(base.problem, base.paired)
        else:
            self._plain = EnvCopy([base], [*skipped, base]).layers[0]
        self._manual_resets = getattr(base, "autoreset_mode", None) is AutoresetMode.DISABLED
        self._expected: deque[tuple[str, Any]] = deque()
        self._ours = Watcher(self._plain, lambda *each: self._expected.append(each), needs.problem)
        self._theirs = Watcher(copy.layers[-1], self._expect, needs.problem)
        self._problems = self._theirs.problems()
        self._run(self._play if steps else self._restart, share)

    def shows_the_same(self, other: "SideBySideRun") -> bool:
        """Whether two runs gave the same observations and masks, as far as both went."""
        pairs = (
            *zip(self.seen, other.seen, strict=False),
            *zip(self.masks, other.masks, strict=False),
        )
        return all(batches.alike(*pair) for pair in pairs)

    def repeat(self, method: Conversion) -> tuple[bool, bool]:
        """Whether a conversion, in another order, gives the same observations; and the masks."""
        raw, seen = map(batches.stack if self.single else batches.join, (self.raw, self.seen))
        raw, places = batches.distinct(raw)
        again, masks = convert(self._layers, raw, method, self._masked, self._skipped)
        same_masks = masks is None or np.array_equal(self.masks, masks[places])
        return batches.alike(seen, batches.take(again, places)), same_masks

    def follows_from(self, method: Conversion) -> bool:
        """Whether a conversion that steps nothing gives all that was seen. It gives no mask."""
        try:
            return not self._masked and self.repeat(method)[0]
        except Exception:  # a function may need a running episode; the caller then tries steps
            return False

    def _run(self, moves: Callable[..., None], share: float) -> None:
        copy = self._copy
        states = spread_states(self._problems[0], self._ours.paired)
        source, generators = np.random.default_rng(0), copy.generator_states()
        try:
            with copy.running():
                for _ in range(_PASSES if share == 1 else 1):
                    moves(states, share / len(self._problems), source)
                    if copy.generator_states() == generators:
                        break
        except CannotRun as stop:
            self.stopped = stop
            self._compare_parameters()

    def _play(self, states: np.ndarray, share: float, source: np.random.Generator) -> None:
        """Play for a while, then try each action at states all over the problem, then restart."""
        size, paired = len(self._problems), self._ours.paired
        self._reset()
        probabilities = _PROBABILITIES[: max(int(share * len(_PROBABILITIES)), _FEWEST_STEPS)]
        first, second = source.random((2, len(probabilities), size)) < probabilities[:, None]
        for actions in first + 2 * second * paired:
            self._step(actions, None)
        choices = 4 if paired else 2
        pairs = source.permutation(len(states) * choices)
        tour = np.resize(pairs, (math.ceil(share * len(pairs)), size))
        for rows, next_actions in zip(*np.divmod(tour, choices), strict=True):
            self._step(actions, states[rows])
            actions = next_actions
        self._step(actions, None)
        for _ in range(math.ceil(share * _RESETS)):
            self._reset()

    def _restart(self, states: np.ndarray, share: float, source: np.random.Generator) -> None:
        """Only reset. Each episode begins at another state."""
        shape = max(math.ceil(share * len(states)), 2), len(self._problems)
        for rows in np.resize(source.permutation(len(states)), shape):
            self._ours.targets = self._theirs.targets = states[rows]
            self._reset()

    def _reset(self) -> None:
        raw, seen = self._plain.reset(), self._env.reset()
        if isinstance(self._plain, gym.Env | gym.vector.VectorEnv):
            raw, seen = raw[0], seen[0]
        self._compare_parameters()
        if self._expected:
            raise LayerFault("changes how episodes start")
        seeds = self._theirs.seeds
        if self.single and self._needs.problem and len(set(seeds)) < len(seeds):
            raise LayerFault("gives every episode the same seed")
        self._record(raw, seen)

    def _step(self, actions: np.ndarray, targets: np.ndarray | None) -> None:
        self._ours.targets = self._theirs.targets = targets
        raw, reward, ended, *_ = self._plain.step(actions[0] if self.single else actions)
        given = actions[0] if self.single else actions.copy()
        seen, their_reward, *flags, _ = self._env.step(given)
        if self._expected:
            raise LayerFault(_OUT_OF_STEP)
        if flags[0] is not ended and not np.array_equal(flags[0], ended):
            raise LayerFault("changes when episodes end")
        self.rewards.append((reward, their_reward))
        if not (self.single and ended):
            self._record(raw, seen)
        needs_reset = any(flags) if self.single else self._manual_resets and np.any(flags)
        if needs_reset:
            self._reset()

    def _expect(self, aspect: str, value: Any) -> None:
        """Compare at once, as the layers may be stopped before they finish their step."""
        if self.single and not (self._expected or self._plain._running):
            self._plain.reset()  # as they have done, by themselves
        if not self._expected or self._expected[0][0] != aspect:
            raise LayerFault(_OUT_OF_STEP)
        if type(value) is Placeholder or self._expected.popleft()[1] != value:
            self._compare_parameters()
            raise LayerFault(f"changes {aspect}")

    def _compare_parameters(self) -> None:
        if self._theirs.problems() != self._problems:
            raise LayerFault("changes the parameters as it runs")

    def _record(self, raw: Any, seen: Any) -> None:
        if self._needs.observations:
            if self._masked:
                self.masks.append(self._copy.action_mask())
            self.seen.append(batches.copied(seen))
            self.raw.append(raw if self.single else batches.copied(raw))
