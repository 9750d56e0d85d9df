"""Playing recorded observations up through vector wrappers, and watching what comes down."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments.layers import (
    STEPPING,
    Fault,
    layers_of,
    library_class,
    prepare,
)
from collab_env.baselines.scoring.environments.single_check import REPLAYS, Recording
from collab_env.baselines.scoring.isolation.sandbox import intercepted, sandbox
from collab_env.live import HasProblem

_FEWEST_STEPS, _EPISODE = 64, 25
_HARMLESS = {*STEPPING, "render", "close", "metadata", "get_images"}  # for a subclass to override


class _Player:
    """Answers in place of the vector's own stepping, and keeps its copies at the states shown."""

    def __init__(self, base: Any, below: Recording, posed: bool) -> None:
        self.steps = self.resets = 0
        self.actions: Any = None
        self._base, self._below, self._posed = base, below, posed
        self._cores = [each.unwrapped for each in vars(base).get("envs", ())]
        self._lanes = np.arange(base.num_envs)
        self._problems, self._placed = self._state()[0], None
        self.rows, self.ended = self._lanes, self._lanes < 0
        self.rewards = np.zeros(base.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        given = [*vars(self._base).get("_options", ()), set(options or ()) - {"reset_mask"}]
        if self._posed and any(given):
            raise Fault("changes how episodes start")
        self.resets += 1
        observations = self._advance()
        return (observations, {}) if _is_gymnasium(self._base) else observations

    def step_async(self, actions: Any) -> None:
        self.actions = np.array(actions)

    def step(self, actions: Any) -> Any:
        self.step_async(actions)
        return self.step_wait()

    def step_wait(self, timeout: Any = None) -> Any:
        if self._placed is not None and self._posed:
            problems, state = self._state()
            if problems != self._problems:
                raise Fault("changes the parameters as it runs")
            if state != self._placed:
                raise Fault("changes the dynamics")
        self.steps += 1
        observations, size = self._advance(), len(self._lanes)
        self.ended = (self.steps + self._lanes) % _EPISODE == 0
        self.rewards = -1.0 - self.rows % 7
        if _is_gymnasium(self._base):
            info = {"cost": -self.rewards, "time": np.ones(size)}
            info |= {f"_{key}": np.ones(size, np.bool_) for key in info}
            return observations, self.rewards.copy(), self.ended.copy(), self._lanes < 0, info
        infos = [{"cost": -r, "time": 1.0, "TimeLimit.truncated": False} for r in self.rewards]
        for n in np.flatnonzero(self.ended):
            infos[n]["terminal_observation"] = batches.take(observations, n)
            infos[n]["episode"] = {"r": -1.0, "l": _EPISODE, "t": 0.0}
        return observations, self.rewards.astype(np.float32), self.ended.copy(), infos

    def _advance(self) -> Any:
        count = len(self._below.raw)
        self.rows = (self._lanes * count // len(self._lanes) + self.steps) % count
        raw = self._below.raw[self.rows]
        if isinstance(self._base, HasProblem):
            self._base.batch.place(raw)  # type: ignore[attr-defined]
        for core, observation in zip(self._cores, raw, strict=False):
            core.place(observation)
        self._placed = self._state()[1]
        return batches.take(self._below.seen, self.rows)

    def _state(self) -> tuple[Any, Any]:
        base: Any = self._base
        if isinstance(self._base, HasProblem):
            return base.problems, base.batch.states.tobytes()
        return [core.problem for core in self._cores], [core.counts for core in self._cores]


def record(
    layers: Sequence[Any], below: Recording, *, looks: bool, posed: bool
) -> tuple[np.ndarray, Any, bool]:
    """Play ``below`` through the layers, or raise ``Fault``.

    Returns the rows that were played, what came out for them, and whether rewards were changed.
    """
    env, base = layers[0], layers[-1]
    kind, size = library_class(base), base.num_envs
    space = getattr(base, "single_action_space", base.action_space)
    if env.action_space != base.action_space:
        raise Fault("changes actions")
    if isinstance(base, HasProblem):
        _check_overrides(base, kind)
    copies = [layer for each in vars(base).get("envs", ()) for layer in layers_of(each)]
    source, rows, seen, own_rewards = np.random.default_rng(0), [], [], False
    with sandbox([*layers, *copies]) as snapshot:
        prepare(layers)
        _seal(base, looks, posed)
        player = _Player(base, below, posed)
        answered = [name for name in STEPPING if hasattr(kind, name)]
        if not _is_gymnasium(base):
            answered.remove("step")  # it calls the other two, which a subclass may override
        with intercepted(base, kind, **{name: getattr(player, name) for name in answered}):
            for _ in range(REPLAYS):
                env.reset()
                player.resets = 0
                for _ in range(max(_FEWEST_STEPS, len(below.raw) // size)):
                    actions, before = source.integers(space.n, size=size), player.steps
                    observations, rewards, ended = _step(env, actions.copy())
                    if (player.steps, player.resets) != (before + 1, 0):
                        raise Fault("changes the dynamics, by skipping or repeating steps")
                    if not np.array_equal(player.actions, actions):
                        raise Fault("changes actions")
                    if not np.array_equal(ended, player.ended):
                        raise Fault("changes when episodes end")
                    own_rewards = own_rewards or not np.array_equal(rewards, player.rewards)
                    if looks:
                        rows.append(player.rows)
                        seen.append(batches.copied(observations))
                if not snapshot.drew():
                    break
    if not looks:
        return np.empty(0), None, own_rewards
    return np.concatenate(rows), batches.join(seen), own_rewards


def _is_gymnasium(env: Any) -> bool:
    return isinstance(env, gym.vector.VectorEnv)


def _step(env: Any, actions: np.ndarray) -> tuple[Any, Any, Any]:
    return env.step(actions)[:3]


def _check_overrides(base: Any, kind: type) -> None:
    """The player stands in for all beneath ``step`` and ``reset``, so none of it may be changed."""
    own = {name for each in type(base).__mro__ if each not in kind.__mro__ for name in vars(each)}
    own |= {name for name, value in vars(base).items() if callable(value)}
    for name in sorted(own - _HARMLESS):
        if not name.startswith(("__", "_abc_")) and hasattr(kind, name):
            raise Fault(f"overrides {name}, which may change the dynamics")


def _seal(base: Any, looks: bool, posed: bool) -> None:
    """Keep a wrapper from copies in other processes, where nothing could be put back."""
    if "_options" in vars(base):
        base._options = [{} for _ in range(base.num_envs)]
    if "processes" not in vars(base):
        return

    def refuse(*arguments: Any, **options: Any) -> Any:
        raise Fault("reaches into environments in other processes")

    def ignore(*arguments: Any, **options: Any) -> Any:
        return [None] * base.num_envs

    read = base.call if _is_gymnasium(base) else base.get_attr
    vars(base).update(
        dict.fromkeys(("set_attr", "env_method", "call"), refuse if posed else ignore)
    )
    base.get_attr = refuse if looks else read
