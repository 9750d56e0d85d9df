"""Playing the tape through the wrappers and subclass of one single environment."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments.layers import Fault, library_class, prepare
from collab_env.baselines.scoring.environments.trajectory import SEED, Move, make_tape, shown
from collab_env.baselines.scoring.isolation.sandbox import intercepted, sandbox

REPLAYS = 6  # of the tape, for wrappers that draw random numbers


class Recording(NamedTuple):
    """At each decision met: the raw observation, and what came out of the wrappers."""

    raw: np.ndarray
    seen: Any
    masks: np.ndarray | None
    own_rewards: bool


class _Spy:
    """Lies beneath the user's code, and checks that all that reaches it is on the tape."""

    def __init__(self, core: Any, tape: Sequence[Move], posed: bool) -> None:
        self.position = 0
        self.resuming = False  # after a time limit, a reset goes on from where the tape is
        self._core, self._kind, self._tape, self._posed = core, library_class(core), tape, posed
        self._real = {name: getattr(self._kind, name) for name in ("reset", "step")}
        self._problem, self._stream = core.problem, np.random.default_rng(SEED)
        self._seeds: set[int] = set()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self.resuming:
            return shown(self._tape[self.position - 1]), {"cost": 0.0, "time": 0.0}
        if not self._posed:
            seed, options = None, None
            if self._core.problem is not self._problem:
                self._core.problem = self._problem
        if self._core.problem != self._problem:
            raise Fault("changes the parameters as it runs")
        if seed in self._seeds:
            raise Fault("gives every episode the same seed")
        self._seeds |= {seed} - {None}  # type: ignore[arg-type]
        move = self._tape[self.position % len(self._tape)]
        if move.action is not None:
            raise Fault("changes how episodes start, by resetting again")
        answer = self._call("reset", options=options)
        if answer[0].tolist() != move.observation:
            raise Fault("changes how episodes start")
        return answer

    def step(self, action: Any) -> Any:
        move = self._tape[self.position % len(self._tape)]
        if np.ndim(action) or action != move.action:
            raise Fault("changes actions")
        observation, reward, ended, truncated, info = self._call("step", action)
        if (observation.tolist(), ended) != (move.observation, move.ended) or not math.isclose(
            info.get("time", move.time), move.time
        ):
            raise Fault("changes the dynamics")
        if move.jump is not None:
            self._core.place(move.jump)
            observation = shown(move)
        return observation, reward, ended, truncated, info

    def _call(self, name: str, *arguments: Any, **options: Any) -> Any:
        """Run the real method on the tape's generator, which the user's code never draws from."""
        theirs, self._core._np_random = self._core._np_random, self._stream
        try:
            self.position += 1
            return self._real[name](self._core, *arguments, **options)
        finally:
            self._core._np_random = theirs


def record(
    layers: Sequence[Any], *, looks: bool, masked: bool, posed: bool, share: float = 1.0
) -> Recording:
    """Play a ``share`` of the tape, or raise ``Fault``.

    Observations are kept only if the policy ``looks``, and masks if it is ``masked``. Unless the
    problem is ``posed`` by this environment, its starts and parameters may be its own.
    """
    env, core = layers[0], layers[-1]
    tape = make_tape(core.problem, core.paired)
    raw, seen, masks, own_rewards = [], [], [], False
    if env.action_space != core.action_space or core.action_space.n != 2 + 2 * core.paired:
        raise Fault("changes actions")
    with sandbox(layers) as snapshot:
        prepare(layers)
        core.np_random = np.random.default_rng(SEED + 2)
        snapshot.keep(core.np_random)
        for _ in range(REPLAYS if share == 1 else 1):
            spy = _Spy(core, tape, posed)
            with intercepted(core, library_class(core), reset=spy.reset, step=spy.step):
                while spy.position < share * len(tape):
                    move = tape[spy.position]
                    observation, reward = _play(env, spy, move)
                    own_rewards = own_rewards or not math.isclose(reward, move.reward, rel_tol=1e-6)
                    if looks and not move.ended:
                        raw.append(shown(move))
                        seen.append(batches.copied(observation))
                        masks.append(ask_mask(env) if masked else None)
            if not snapshot.drew():
                break
    return Recording(
        np.array(raw),
        batches.stack(seen) if looks else None,
        np.array(masks) if masked else None,
        own_rewards,
    )


def ask_mask(env: Any) -> np.ndarray:
    """The actions that are allowed now, as sb3-contrib asks for them."""
    return np.array(env.get_wrapper_attr("action_masks")(), np.bool_).ravel()


def _play(env: Any, spy: _Spy, move: Move) -> tuple[Any, float]:
    before = spy.position
    if move.action is None:
        observation, reward, ended, truncated = env.reset()[0], 0.0, False, False
    else:
        observation, reward, ended, truncated, _ = env.step(np.int64(move.action))
    if spy.position - before not in ((1, 2) if move.ended else (1,)):  # 2: it resets by itself
        raise Fault("changes the dynamics, by skipping or repeating steps")
    if bool(ended) != move.ended:
        raise Fault("changes when episodes end")
    if truncated and not ended:
        spy.resuming = True
        observation = env.reset()[0]
        spy.resuming = False
    return observation, float(reward) if np.ndim(reward) == 0 else math.nan
