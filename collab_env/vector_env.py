"""The native Gymnasium vector environment that ``gym.make_vec("CollabClearing-v0")`` returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from collab_env.batch.core import RENDER_MODES, Batch
from collab_env.batch.kernels import DISABLED, NEXT_STEP, SAME_STEP
from collab_env.checks import one_of
from collab_env.model.problem import PosesProblem, make_problem

_KERNEL_MODES = {
    AutoresetMode.NEXT_STEP: NEXT_STEP,
    AutoresetMode.SAME_STEP: SAME_STEP,
    AutoresetMode.DISABLED: DISABLED,
}


class CollabClearingVectorEnv(PosesProblem, VectorEnv):
    """``num_envs`` copies of ``CollabClearing-v0``, with its arguments and ``autoreset_mode``."""

    metadata = {  # noqa: RUF012
        "render_modes": list(RENDER_MODES),
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str = "default",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.problem = make_problem(scenario, **overrides)
        self.render_mode = render_mode
        self._batch = Batch(self.problem, num_envs, _KERNEL_MODES[self.autoreset_mode], render_mode)
        self.num_envs = self._batch.size
        self.single_observation_space = self.problem.observation_space()
        self.single_action_space = Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, np.bool_)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Restart every environment, or those that ``options["reset_mask"]`` marks."""
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", self._everyone))
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must hold {self.num_envs} booleans, got {mask!r}")
        episode = self.problem.episode(options)
        chosen = np.flatnonzero(mask)
        self._seed(chosen, seed)
        observations = self._batch.reset(chosen, episode)
        return observations, _info(np.zeros(self.num_envs), np.zeros(self.num_envs), mask)

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take one decision in every environment."""
        observations, costs, times, ended = self._batch.step(actions)
        rewards = -costs
        info = _info(costs, times, self._everyone)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final = np.full(self.num_envs, None, dtype=object)
            for n in np.flatnonzero(ended):
                final[n] = np.zeros(3, np.float32)
            info["final_obs"], info["_final_obs"] = final, ended.copy()
            info["final_info"] = _info(costs * ended, times * ended, ended)
            info["_final_info"] = ended.copy()
            costs[ended] = times[ended] = 0.0  # what is left is the info of the reset
        return observations, rewards, ended, np.zeros(self.num_envs, np.bool_), info

    def render(self) -> tuple[Any, ...]:
        """One frame for each environment."""
        return tuple(self._batch.render(n) for n in range(self.num_envs))

    def _seed(self, chosen: np.ndarray, seed: Any) -> None:
        several = np.ndim(seed) > 0
        if several and len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs} of them, got {seed!r}")
        if seed is not None and not several:
            super().reset(seed=seed.item() if isinstance(seed, np.generic) else seed)
            self._batch.seed(chosen, self.np_random)
        elif not self._batch.started:
            self._batch.seed(chosen, self.np_random)
        if several:
            for n in chosen:
                if seed[n] is not None:
                    self._batch.seed([n], seeding.np_random(int(seed[n]))[0])


def _info(costs: np.ndarray, times: np.ndarray, mask: np.ndarray) -> dict[str, Any]:
    return {"cost": costs, "_cost": mask.copy(), "time": times, "_time": mask.copy()}
