"""Stepping a copy of one environment's wrappers along the reference trajectory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments.conversion import action_mask
from collab_env.baselines.scoring.environments.copies import Copy
from collab_env.baselines.scoring.environments.guard import Unchecked
from collab_env.baselines.scoring.environments.layers import Fault, Needs
from collab_env.baselines.scoring.environments.trajectory import SEED, Move, reference_trajectory

PASSES = 6  # through the steps of a check, for wrappers that draw random numbers


@dataclass
class Recording:
    """What a check saw, up to where it stopped.

    Attributes:
        join: Makes one batch of ``raw`` or of ``seen``.
        raw: The observations that went into the wrappers.
        seen: What came out for each.
        masks: The action mask at each, if there are masks.
        changes_rewards: Whether any reward differed from a plain environment's.
        stopped: Why it ended early, if it did.
    """

    join: Callable[[Sequence[Any]], Any]
    raw: list[Any] = field(default_factory=list)
    seen: list[Any] = field(default_factory=list)
    masks: list[np.ndarray] = field(default_factory=list)
    changes_rewards: bool = False
    stopped: Unchecked | None = None


def record(
    layers: Sequence[Any], needs: Needs, skipped: Sequence[Any], share: float = 1.0
) -> Recording:
    """Follow a ``share`` of the trajectory, or raise ``Fault`` at the first difference."""
    moves = reference_trajectory(layers[-1].problem, layers[-1].paired)
    masked = needs.masks and layers[0].has_wrapper_attr("action_masks")
    copy, recording = Copy(layers, skipped), Recording(batches.stack)
    env, before = copy.layers[0], copy.generator_states()
    follower = _Follower(copy.layers[-1], moves, needs.problem)
    try:
        with copy.running():
            for done in range(PASSES if share == 1 else 1):
                while follower.position < (done + share) * len(moves):
                    move = follower.next_move
                    observation, reward = _take(env, follower, move)
                    recording.changes_rewards |= not math.isclose(reward, move.reward, rel_tol=1e-6)
                    if needs.observations and not move.ended:
                        if masked:
                            recording.masks.append(action_mask(env))
                        recording.raw.append(move.shown)
                        recording.seen.append(batches.copied(observation))
                if copy.generator_states() == before:
                    break
    except Unchecked as stop:
        recording.stopped = stop
    return recording


class _Follower:
    """Watches the copy of an environment from beneath all wrappers and subclasses.

    Whatever they do, a reset passes through ``_draw_episode``, a step through ``_check_step``, and
    both end in ``_arrive``. In between, the copy draws from the trajectory's generator, which the
    user's code never meets.
    """

    def __init__(self, core: Any, moves: Sequence[Move], fixed: bool) -> None:
        self.position = 0
        self.resuming = False  # after a time limit, a reset goes on from where the episode was
        self._core, self._moves, self._fixed, self._problem = core, moves, fixed, core.problem
        self._seeds: set[int | None] = set()
        self._saved: dict[str, Any] = {}
        self._stream = self._theirs = core.np_random
        hooks = ("_draw_episode", "_check_step", "_arrive")
        self._real = {name: getattr(core, name) for name in hooks}
        vars(core).update({name: getattr(self, name) for name in hooks})
        if not fixed:  # a curriculum is of no account
            core._assign = lambda name, value: None

    @property
    def next_move(self) -> Move:
        return self._moves[self.position % len(self._moves)]

    def _draw_episode(self, seed: int | None, options: dict[str, Any] | None) -> Any:
        if self.resuming:
            self._saved = dict(vars(self._core))
            return self._real["_draw_episode"](None, None)
        if self._core.problem != self._problem:
            raise Fault("changes the parameters as it runs")
        if self._fixed and seed is not None and seed in self._seeds:
            raise Fault("gives every episode the same seed")
        if self.next_move.action is not None:
            raise Fault("changes how episodes start, by resetting again")
        self._seeds.add(seed)
        if self.position % len(self._moves) == 0:
            self._stream = np.random.default_rng(SEED)
        self._theirs, self._core._np_random = self._core._np_random, self._stream
        return self._real["_draw_episode"](None, options if self._fixed else None)

    def _check_step(self, action: Any) -> int:
        due = self.next_move.action
        self._theirs, self._core._np_random = self._core._np_random, self._stream
        if due is None or self._real["_check_step"](action) != due:
            raise Fault("changes actions")
        return due

    def _arrive(self, *arguments: Any, **options: Any) -> Any:
        observation, reward, ended, truncated, info = self._real["_arrive"](*arguments, **options)
        if self.resuming:
            vars(self._core).update(self._saved)
            move = self._moves[(self.position - 1) % len(self._moves)]
            return move.shown.copy(), reward, ended, truncated, info
        self._core._np_random, move = self._theirs, self.next_move
        same = (observation.tolist(), ended) == (move.observation, move.ended)
        if not (same and math.isclose(info["time"], move.time)):
            raise Fault(
                "changes " + ("how episodes start" if move.action is None else "the dynamics")
            )
        self.position += 1
        if move.jumps:
            self._core.place(move.shown)
            observation = move.shown.copy()
        return observation, reward, ended, truncated, info


def _take(env: Any, follower: _Follower, move: Move) -> tuple[Any, float]:
    """Make one move through the wrappers, and return the observation and the reward."""
    before = follower.position
    if move.action is None:
        observation, reward, ended, truncated = env.reset()[0], 0.0, False, False
    else:
        observation, reward, ended, truncated, _ = env.step(np.int64(move.action))
    if follower.position - before not in ((1, 2) if move.ended else (1,)):  # 2: it resets by itself
        raise Fault("changes the dynamics, by skipping or repeating steps")
    if bool(ended) != move.ended:
        raise Fault("changes when episodes end")
    if truncated and not ended:
        follower.resuming = True
        observation = env.reset()[0]
        follower.resuming = False
    return observation, float(reward) if isinstance(reward, float | int | np.number) else math.nan
