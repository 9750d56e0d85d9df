"""The native stable-baselines3 vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from collab_env.batch.core import Batch, Batched, Steps
from collab_env.batch.kernels import SAME_STEP
from collab_env.checks import one_of
from collab_env.live import PARAMETERS, has_parameter, read_parameter, warn_unused
from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem

_FIXED = ("observation_space", "action_space", "render_mode")


def make_vec_env(
    n_envs: int = 1,
    *,
    seed: int | None = None,
    stagger: bool = False,
    group: int = 1,
    max_episode_steps: int | None = None,
    render_mode: str | None = None,
    **arguments: Any,
) -> VecEnv:
    """Return ``n_envs`` copies of an environment on one compiled core, in a ``VecMonitor``.

    Args:
        n_envs: How many environments.
        seed: Seeds the first reset. Neighbouring seeds give unrelated streams.
        stagger: Make each ``reset()`` start the environments at evenly spread queue lengths.
            Episodes all have one length, so without this they stay in step for ever, and a rollout
            sees only a few queue lengths. Automatic resets start as usual.
        group: This many neighbouring copies draw the same systems, each with its own events.
        max_episode_steps: Where to truncate an episode; -1 for never.
        render_mode: ``"ansi"``, ``"rgb_array"`` or None.
        arguments: ``env`` (the problem's name), ``scenario`` and the other arguments.

    Example:
        >>> envs = make_vec_env(4, seed=0, stagger=True, queue=20)
        >>> envs.reset()[:, 0].tolist()  # the jobs that queue in each copy
        [19.0, 14.0, 9.0, 4.0]
    """
    problem = make_problem(**arguments)
    env = NativeVecEnv(problem, n_envs, stagger, render_mode, group, max_episode_steps)
    if seed is not None:
        env.seed(seed)
    return ParameterVecMonitor(env)


class ParameterVecMonitor(VecMonitor):
    """A ``VecMonitor`` that passes an assignment such as ``envs.h0 = 2`` on to its environments."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in PARAMETERS:
            setattr(self.venv, name, value)
        else:
            super().__setattr__(name, value)


class NativeVecEnv(Batched, VecEnv):
    """Follows stable-baselines3's ``VecEnv``: an episode restarts in the step that ends it."""

    def __init__(
        self,
        problem: Problem,
        n_envs: int,
        stagger: bool = False,
        render_mode: str | None = None,
        group: int = 1,
        max_episode_steps: int | None = None,
    ) -> None:
        self.render_mode = render_mode
        self.batch = Batch(problem, n_envs, SAME_STEP, render_mode, group, max_episode_steps)
        self.batch.seed(range(self.batch.size), np.random.default_rng())
        self._stagger = stagger
        self._actions: np.ndarray | None = None
        self._attributes: dict[tuple[int, str], Any] = {}
        super().__init__(self.batch.size, problem.observation_space(), gym.spaces.Discrete(2))

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed the next reset. ``seed + index`` would make runs 0, 1 and 2 share their streams."""
        self._seeds = np.random.SeedSequence(seed).generate_state(self.num_envs, np.uint64).tolist()
        return self._seeds

    def reset(self) -> np.ndarray:
        """Restart every environment, using up any pending seeds and options."""
        everyone, each = range(self.num_envs), self._options
        reset = self.batch.plan(everyone, self.batch.staggered(each) if self._stagger else each)
        if self._seeds[0] is not None:
            self.batch.set_streams(everyone, np.array(self._seeds, np.uint64))
        observations = reset()
        self.reset_infos = [dict(self.batch.reset_info) for _ in everyone]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        steps = self.step_arrays(self._actions)
        observations, costs, times, terminated, truncated, finals, mistakes = steps
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [
            {"cost": cost, "time": time, "TimeLimit.truncated": False}
            for cost, time in zip(costs.tolist(), times.tolist(), strict=True)
        ]
        if mistakes is not None:
            for info, mistake in zip(infos, mistakes.tolist(), strict=True):
                info["mistake"] = mistake
        for n in np.flatnonzero(ended).tolist():
            infos[n]["terminal_observation"] = finals[n]
            infos[n]["TimeLimit.truncated"] = not terminated[n]
        return observations, (-costs).astype(np.float32), ended, infos

    def step_arrays(self, actions: Any) -> Steps:
        """A step as arrays alone, which spares a dict for each environment. Wrappers miss it."""
        return self.batch.step(actions)

    def close(self) -> None:
        """There is nothing to release."""

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        chosen = self._chosen(indices)
        if has_parameter(self.problem, attr_name):
            return [read_parameter(self.batch.problems[n], attr_name) for n in chosen]
        if attr_name in _FIXED:
            return [getattr(self, attr_name)] * len(chosen)
        try:
            return [self._attributes[n, attr_name] for n in chosen]
        except KeyError:
            raise AttributeError(f"the environments have no attribute {attr_name!r}") from None

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        chosen = self._chosen(indices)
        if attr_name in _FIXED:
            raise AttributeError(f"{attr_name} is fixed; make a new environment to change it")
        if has_parameter(self.problem, attr_name):
            self.batch.assign(chosen, attr_name, [value] * len(chosen))
        else:
            warn_unused(self.problem, attr_name)
            self._attributes.update({(n, attr_name): value for n in chosen})

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        methods: dict[str, Any] = {
            "render": self.batch.render,
            "reset": self._reset_one,
            "get_wrapper_attr": lambda n, name: self.get_attr(name, n)[0],
            "set_wrapper_attr": lambda n, name, value, force=True: self.set_attr(name, value, n),
        }
        try:
            method = methods[one_of("method", method_name, methods)]
        except ValueError as error:
            raise AttributeError(str(error)) from None
        return [method(n, *method_args, **kwargs) for n in self._chosen(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False] * len(self._chosen(indices))

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[n] for n in self._get_indices(indices)]

    def _reset_one(
        self, n: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        reset = self.batch.plan([n], options)
        if seed is not None:
            self.batch.seed([n], np.random.default_rng(seed))
        return reset()[n], dict(self.batch.reset_info)
