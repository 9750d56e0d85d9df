"""Watching and steering the simulation beneath all wrappers and subclasses."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring.wrapper_checks.layers import holds_envs
from collab_env.model.problem import Problem


class Watcher:
    """Reports what reaches a simulation of our own making, which it seeds once and for all.

    Args:
        base: A single environment, a vector of them in this process, or a native vector.
        report: Is given an aspect of the simulation, such as "actions", and its latest value.
        fixed: False makes it ignore new parameters and the options of a reset, as of no account.

    Attributes:
        targets: None, or for each environment a raw observation to go on from after each move.
        latest: The raw observation that a single environment last gave.
        seeds: Those that resets were given, and ignored.
    """

    def __init__(self, base: Any, report: Callable[[str, Any], None], fixed: bool) -> None:
        self.targets: Any = None
        self.latest: Any = None
        self.seeds: list[int] = []
        self._report, self._fixed = report, fixed
        envs = [base] if isinstance(base, gym.Env) else base.envs if holds_envs(base) else []
        self._cores: list[Any] = [env.unwrapped for env in envs]
        self._batch = None if envs else base.batch
        self.paired = any(core.paired for core in self._cores)
        for n, core in enumerate(self._cores):
            self._watch_single(core, n)
        if self._batch:
            self._watch_batch(self._batch)

    def problems(self) -> list[Problem]:
        """That of each environment."""
        return self._batch.problems if self._batch else [core._problem for core in self._cores]

    def _watch_single(self, core: Any, n: int) -> None:
        """A reset starts in ``_draw_episode``, a step in ``_check_step``; both end in ``_arrive``.

        In between, the simulation draws from a stream that the user's code never meets.
        """
        draw_episode, check_step, arrive = core._draw_episode, core._check_step, core._arrive
        stream, users_stream, aspect = np.random.default_rng(n), core.np_random, ""

        def on_reset(seed: int | None, options: Any) -> Any:
            nonlocal aspect
            core._np_random, aspect = stream, "how episodes start"
            if seed is not None:
                self.seeds.append(seed)
            return draw_episode(None, options if self._fixed else None)

        def on_step(action: Any) -> Any:
            nonlocal aspect
            core._np_random, aspect = stream, "the dynamics"
            self._report("actions", action)
            return check_step(action)

        def on_arrival(*arguments: Any, **options: Any) -> Any:
            observation, reward, ended, truncated, info = arrive(*arguments, **options)
            core._np_random = users_stream
            self._report(aspect, (observation.tobytes(), ended, info["time"]))
            if self.targets is not None and not ended:
                observation = self.targets[n].copy()
                core.place(observation)
            self.latest = observation.copy()
            return observation, reward, ended, truncated, info

        core._draw_episode, core._check_step, core._arrive = on_reset, on_step, on_arrival
        if not self._fixed:
            core._assign = _ignore

    def _watch_batch(self, batch: Any) -> None:
        step, plan = batch.step, batch.plan
        batch.seed(range(batch.size), np.random.default_rng(0))
        plan(range(batch.size), None)()  # numba compiles and caches now, outside the guard
        step(np.zeros(batch.size, np.int64))

        def on_step(actions: Any) -> Any:
            self._report("actions", np.asarray(actions).tolist())
            steps = step(actions)
            self._report("the dynamics", (steps.observations.tobytes(), steps.times.tobytes()))
            if self.targets is None:
                return steps
            batch.place(self.targets)
            return steps._replace(observations=self.targets.copy())

        batch.step, batch.set_streams = on_step, _ignore
        if not self._fixed:
            batch.plan, batch.assign = lambda chosen, _: plan(chosen, None), _ignore


def _ignore(*arguments: Any) -> None:
    return None
