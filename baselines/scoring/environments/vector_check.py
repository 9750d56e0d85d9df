"""Stepping a copy of vector wrappers beside a copy of the vector that they wrap."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments.copies import Copy
from collab_env.baselines.scoring.environments.guard import Unchecked
from collab_env.baselines.scoring.environments.layers import Fault, Needs, holds_envs
from collab_env.baselines.scoring.environments.single_check import PASSES, Recording
from collab_env.baselines.scoring.environments.trajectory import SEED, spread_states
from collab_env.model.problem import Problem

_TRANSITIONS, _FEWEST_STEPS = 1024, 32
_JUMP_EVERY = 8  # steps


def record(
    layers: Sequence[Any], needs: Needs, skipped: Sequence[Any], share: float = 1.0
) -> Recording:
    """Give both the same actions, or raise ``Fault`` at the first difference."""
    copy, recording = Copy(layers, skipped), Recording(batches.join)
    plain = Copy(layers[-1:], [*skipped, layers[-1]]).layers[0]
    env, ours, theirs = copy.layers[0], _Vector(plain, needs), _Vector(copy.layers[-1], needs)
    before, source, size = copy.generator_states(), np.random.default_rng(SEED), plain.num_envs
    steps = max(_FEWEST_STEPS, int(share * _TRANSITIONS / size))
    resets_itself = getattr(plain, "autoreset_mode", None) != gym.vector.AutoresetMode.DISABLED

    def compare(raw: Any, seen: Any, fault: str) -> None:
        if theirs.problems() != ours.problems():
            raise Fault("changes the parameters as it runs")
        if theirs.states() != ours.states():
            raise Fault(fault)
        if needs.observations:
            recording.raw.append(batches.copied(raw))
            recording.seen.append(batches.copied(seen))

    try:
        with copy.running():
            for n in range(PASSES * steps):
                if n % steps == 0:
                    if n and copy.generator_states() == before:
                        break
                    compare(_reset(plain), _reset(env), "changes how episodes start")
                if n % _JUMP_EVERY == _JUMP_EVERY - 1:
                    rows = source.integers(len(ours.spread), size=size)
                    ours.place(rows)
                    theirs.place(rows)
                actions = source.integers(ours.actions, size=size)
                raw, rewards, *flags, _ = plain.step(actions.copy())
                seen, their_rewards, ended, *_ = env.step(actions)
                compare(raw, seen, "changes actions or the dynamics")
                if not np.array_equal(ended, flags[0]):
                    raise Fault("changes when episodes end")
                recording.changes_rewards |= not np.array_equal(rewards, their_rewards)
                if not resets_itself and np.any(flags):
                    compare(_reset(plain), _reset(env), "changes how episodes start")
    except Unchecked as stop:
        recording.stopped = stop
    return recording


class _Vector:
    """The copy of a vector of either make, native or of single environments.

    It is seeded once and for all, so a wrapper's own seeds make no difference. Nor do its starts
    and parameters, unless they are what is scored.
    """

    def __init__(self, base: Any, needs: Needs) -> None:
        self._cores = [env.unwrapped for env in base.envs] if holds_envs(base) else []
        self._batch: Any = None if self._cores else base.batch
        for n, core in enumerate(self._cores):
            core.np_random = np.random.default_rng(n)
            core._draw_episode = lambda _, options, draw=core._draw_episode: draw(
                None, options if needs.problem else None
            )
            if not needs.problem:
                core._assign = _ignore
        if batch := self._batch:
            batch.seed(range(batch.size), np.random.default_rng(SEED))
            batch.plan(range(batch.size), None)()  # numba compiles and caches outside the guard
            batch.step(np.zeros(batch.size, np.int64))
            batch.set_streams = _ignore
            if not needs.problem:
                batch.plan = lambda chosen, _, plan=batch.plan: plan(chosen, None)
                batch.assign = _ignore
        paired = any(core.paired for core in self._cores)
        self.actions = 4 if paired else 2
        self.spread = spread_states(self.problems()[0], paired)

    def problems(self) -> list[Problem]:
        return self._batch.problems if self._batch else [core.problem for core in self._cores]

    def states(self) -> list[Any]:
        if self._batch:
            return [self._batch.states[name].tobytes() for name in ("i", "k", "ell", "cost")]
        return [(core._state, core._cost) for core in self._cores]

    def place(self, rows: np.ndarray) -> None:
        if self._batch:
            self._batch.place(self.spread[rows])
        for core, row in zip(self._cores, rows, strict=False):
            core.place(self.spread[row])


def _ignore(*arguments: Any) -> None:
    return None


def _reset(env: Any) -> Any:
    return env.reset()[0] if isinstance(env, gym.vector.VectorEnv) else env.reset()
