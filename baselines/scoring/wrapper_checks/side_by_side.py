"""Runs a copy of the wrappers beside a plain environment, on the same seed and actions."""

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

# The probability of collaborating at each step of random play. It varies, to reach more states.
_PROBABILITIES = np.repeat([0.5, 0.9, 0.1, 0.5, 1.0, 0.0, 0.7, 0.3], 110)
_FEWEST_STEPS, _RESETS = 64, 160
_PASSES = 6  # a full check is made this many times if the layers draw random numbers
_OUT_OF_STEP = "changes the dynamics, by skipping or repeating steps or resets"


class SideBySideRun:
    """One such run. The constructor runs it, and raises ``LayerFault`` if the problem is changed.

    Args:
        layers: Those of a single environment or a vector. A vector is run beside itself, unwrapped.
        needs: What the score depends on.
        skipped: Layers whose own ``step`` and ``reset`` are bypassed.
        share: The fraction of a full check's steps and resets to make.
        steps: If False, never step: only reset, each time to a different state.

    Attributes:
        single: Whether the layers are those of a single environment.
        raw: The plain environment's observations, if the policy reads observations.
        seen: The layers' observation for each of those.
        masks: The action mask for each of those, if there are masks.
        rewards: For each step, the plain environment's reward and the layers' reward.
        stopped: Why the copy could not be run to the end, or None if it could.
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
        events = self._expected  # those of the plain environment that the copy has yet to match
        self._plain_watch = Watcher(self._plain, lambda *each: events.append(each), needs.problem)
        self._copy_watch = Watcher(copy.layers[-1], self._compare_event, needs.problem)
        self._problems = self._copy_watch.problems()
        self._run(self._play if steps else self._reset_only, share)

    def shows_the_same(self, other: "SideBySideRun") -> bool:
        """Whether two runs gave the same observations and masks, until the shorter one ended."""
        pairs = (
            *zip(self.seen, other.seen, strict=False),
            *zip(self.masks, other.masks, strict=False),
        )
        return all(batches.alike(*pair) for pair in pairs)

    def reconvert(self, method: Conversion) -> tuple[bool, bool]:
        """Convert ``raw`` again, shuffled. Return whether ``seen`` and ``masks`` each match."""
        raw, seen = map(batches.stack if self.single else batches.join, (self.raw, self.seen))
        raw, places = batches.distinct(raw)
        again, masks = convert(self._layers, raw, method, self._masked, self._skipped)
        same_masks = masks is None or np.array_equal(self.masks, masks[places])
        return batches.alike(seen, batches.take(again, places)), same_masks

    def reproduced_by(self, method: Conversion) -> bool:
        """Whether a conversion that takes no steps reproduces ``seen``. False if masked."""
        try:
            return not self._masked and self.reconvert(method)[0]
        except Exception:  # a function may need a running episode; the caller then tries steps
            return False

    def _run(self, moves: Callable[..., None], share: float) -> None:
        copy = self._copy
        states = spread_states(self._problems[0], self._plain_watch.paired)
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
        """Play at random, then try each action at each of ``states``, then reset many times."""
        size, paired = len(self._problems), self._plain_watch.paired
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

    def _reset_only(self, states: np.ndarray, share: float, source: np.random.Generator) -> None:
        """Reset repeatedly, and start each episode at another of ``states``."""
        shape = max(math.ceil(share * len(states)), 2), len(self._problems)
        for rows in np.resize(source.permutation(len(states)), shape):
            self._plain_watch.targets = self._copy_watch.targets = states[rows]
            self._reset()

    def _reset(self) -> None:
        raw, seen = self._plain.reset(), self._env.reset()
        if isinstance(self._plain, gym.Env | gym.vector.VectorEnv):
            raw, seen = raw[0], seen[0]
        self._compare_parameters()
        if self._expected:
            raise LayerFault("changes how episodes start")
        seeds = self._copy_watch.seeds
        if self.single and self._needs.problem and len(set(seeds)) < len(seeds):
            raise LayerFault("gives every episode the same seed")
        self._record(raw, seen)

    def _step(self, actions: np.ndarray, targets: np.ndarray | None) -> None:
        self._plain_watch.targets = self._copy_watch.targets = targets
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

    def _compare_event(self, aspect: str, value: Any) -> None:
        """Match an event in the copy to the plain one's. Do it now: the step may be cut short."""
        if self.single and not (self._expected or self._plain._running):
            self._plain.reset()  # the wrappers have reset automatically, so keep up
        if not self._expected or self._expected[0][0] != aspect:
            raise LayerFault(_OUT_OF_STEP)
        if type(value) is Placeholder or self._expected.popleft()[1] != value:
            self._compare_parameters()
            raise LayerFault(f"changes {aspect}")

    def _compare_parameters(self) -> None:
        if self._copy_watch.problems() != self._problems:
            raise LayerFault("changes the parameters as it runs")

    def _record(self, raw: Any, seen: Any) -> None:
        if self._needs.observations:
            if self._masked:
                self.masks.append(self._copy.action_mask())
            self.seen.append(batches.copied(seen))
            self.raw.append(raw if self.single else batches.copied(raw))
