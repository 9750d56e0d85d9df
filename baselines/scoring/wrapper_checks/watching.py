"""Hooks beneath all wrappers and subclasses, which show what really reaches the simulation."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring.wrapper_checks.layers import holds_envs
from collab_env.model.problem import Problem


class Watcher:
    """Reports the actions that reach a simulation, and the states that come of them.

    It changes the environment for good, so give it only a copy. It seeds the simulation once and
    ignores later seeds, so that two watched copies stay alike while they get the same actions.

    Args:
        base: A single environment, a vector of them in this process, or a native vector.
        report: Called with what is being reported, such as "actions", and its value.
        fixed: Whether the problem must stay as it is. If not, a wrapper may set parameters and
            reset options, and they are ignored.

    Attributes:
        targets: None, or a raw observation for each environment, whose state it is moved to after
            every step or reset.
        latest: The raw observation that a single environment last gave.
        seeds: The seeds that were passed to ``reset``.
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
        """The current problem of each environment."""
        return self._batch.problems if self._batch else [core._problem for core in self._cores]

    def _watch_single(self, core: Any, n: int) -> None:
        """The simulation gets its own generator, so a wrapper's draws cannot put it out of step."""
        stream, users_stream, aspect = np.random.default_rng(n), core.np_random, ""

        def on_reset(proceed: Any, seed: int | None, options: Any) -> Any:
            nonlocal aspect
            core._np_random, aspect = stream, "how episodes start"
            if seed is not None:
                self.seeds.append(seed)
            return proceed(None, options if self._fixed else None)

        def on_step(proceed: Any, action: Any) -> Any:
            nonlocal aspect
            core._np_random, aspect = stream, "the dynamics"
            self._report("actions", action)
            return proceed(action)

        def on_result(proceed: Any, *arguments: Any, **options: Any) -> Any:
            observation, reward, ended, truncated, info = proceed(*arguments, **options)
            core._np_random = users_stream
            self._report(aspect, (observation.tobytes(), ended, info["time"]))
            if self.targets is not None and not ended:
                observation = self.targets[n].copy()
                core.place(observation)
            self.latest = observation.copy()
            return observation, reward, ended, truncated, info

        for stage, hook in {"reset": on_reset, "step": on_step, "result": on_result}.items():
            core.intercept(stage, hook)
        if not self._fixed:
            core.intercept("set", _ignore)

    def _watch_batch(self, batch: Any) -> None:
        step, plan = batch.step, batch.plan
        batch.seed(range(batch.size), np.random.default_rng(0))
        plan(range(batch.size), None)()  # numba writes its cache now, before files are blocked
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
