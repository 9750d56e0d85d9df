"""The native Gymnasium vector environments, which ``gym.make_vec`` returns.

The size of a ``group`` must divide the number of copies, and a group is reset as a whole.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from collab_env.batch.core import RENDER_MODES, Batch, Batched
from collab_env.batch.kernels import DISABLED, NEXT_STEP, SAME_STEP
from collab_env.checks import one_of
from collab_env.counting import join_trial
from collab_env.live import has_parameter, read_parameter
from collab_env.model.catalogue import PROBLEMS
from collab_env.model.problem import Problem

_KERNEL_MODES = {
    AutoresetMode.NEXT_STEP: NEXT_STEP,
    AutoresetMode.SAME_STEP: SAME_STEP,
    AutoresetMode.DISABLED: DISABLED,
}


class NativeVectorEnv(Batched, VectorEnv):
    """``num_envs`` copies of a single environment, with its arguments and these.

    Args:
        autoreset_mode: Any of Gymnasium's three.
        max_episode_steps: Where to truncate an episode; -1 for never.
        stagger: Make ``reset()`` start the copies at evenly spread queue lengths, so that they do
            not all end together. Automatic resets, and those with a ``reset_mask``, start as usual.
        group: This many neighbouring copies draw the same systems, each with its own events.
        trial: The key of the trial that counts its steps. A ``Trial`` sets it.
    """

    kind: ClassVar[type[Problem]]
    _stagger = False  # for an environment that was pickled without it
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
        max_episode_steps: int | None = None,
        stagger: bool = False,
        group: int = 1,
        render_mode: str | None = None,
        trial: str | None = None,
        **overrides: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        problem, mode = self.kind.make(scenario, **overrides), _KERNEL_MODES[self.autoreset_mode]
        self.render_mode = render_mode
        self.batch = Batch(problem, num_envs, mode, render_mode, group, max_episode_steps)
        self.num_envs = self.batch.size
        self.single_observation_space = self.problem.observation_space()
        self.single_action_space = Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._same_step, self._stagger = mode == SAME_STEP, stagger
        join_trial(self, trial)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Restart every environment, or those that ``options["reset_mask"]`` marks."""
        options = dict(options or {})
        stagger = self._stagger and "reset_mask" not in options
        mask = np.asarray(options.pop("reset_mask", self._everyone))
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must hold {self.num_envs} booleans, got {mask!r}")
        chosen = np.flatnonzero(mask)
        each = self.batch.staggered([options] * self.num_envs) if stagger else options
        reset = self.batch.plan(chosen, each)
        self._seed(chosen, seed)
        observations = reset()
        zeros = (np.full(self.num_envs, zero) for zero in self.batch.reset_info.values())
        return observations, _info(mask, *zeros)

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take one decision in every environment."""
        observations, costs, times, terminated, truncated, finals, mistakes = self.batch.step(
            actions
        )
        rewards, info = -costs, _info(self._everyone, costs, times, mistakes)
        if self._same_step and (ended := terminated | truncated).any():
            final = np.full(self.num_envs, None, dtype=object)
            for n in np.flatnonzero(ended):
                final[n] = finals[n]
            values = [info[key] for key in self.batch.reset_info]
            info["final_obs"], info["_final_obs"] = final, ended.copy()
            info["final_info"] = _info(ended, *(each * ended for each in values))
            info["_final_info"] = ended.copy()
            for each in values:
                each[ended] = 0  # what is left is the info of the reset
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        """One frame for each environment."""
        return tuple(self.batch.render(n) for n in range(self.num_envs))

    def call(self, name: str) -> tuple[Any, ...]:
        """Each copy's frame for ``"render"``, which is how skrl draws; otherwise ``get_attr``."""
        return self.render() if name == "render" else self.get_attr(name)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each copy, as Gymnasium's own vector environments give it."""
        if has_parameter(self.problem, name):
            return tuple(read_parameter(each, name) for each in self.batch.problems)
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set a parameter from the next reset on. A list or tuple holds a value for each copy."""
        if not has_parameter(self.problem, name):
            one_of("parameter", name, self.problem.ARGUMENTS)
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"{name} needs {self.num_envs} values, one a copy, got {values!r}")
        self.batch.assign(range(self.num_envs), name, values)

    def _seed(self, chosen: np.ndarray, seed: Any) -> None:
        several = np.ndim(seed) > 0
        if several and len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs} of them, got {seed!r}")
        if seed is not None and not several:
            super().reset(seed=seed.item() if isinstance(seed, np.generic) else seed)
            self.batch.seed(chosen, self.np_random)
        elif not self.batch.started:
            self.batch.seed(chosen, self.np_random)
        if several:
            for n in chosen:
                if seed[n] is not None:
                    self.batch.seed([n], seeding.np_random(int(seed[n]))[0])


def _info(
    mask: np.ndarray, costs: np.ndarray, times: np.ndarray, mistakes: np.ndarray | None = None
) -> dict[str, Any]:
    """Gymnasium's vector ``info``, in which ``_key`` says which copies have ``key``."""
    info = {"cost": costs, "_cost": mask.copy(), "time": times, "_time": mask.copy()}
    if mistakes is not None:
        info["mistake"], info["_mistake"] = mistakes, mask.copy()
    return info


def _vector_class(kind: type[Problem]) -> type[NativeVectorEnv]:
    members = {"kind": kind, "__doc__": f"Copies of ``{kind.env_id}``.", "__module__": __name__}
    bases = NativeVectorEnv, VectorEnv  # skrl looks for Gymnasium among the direct bases
    return type(f"Collab{kind.name.title()}VectorEnv", bases, members)


_CLASSES = {each.__name__: each for each in map(_vector_class, PROBLEMS.values())}


def __getattr__(name: str) -> type[NativeVectorEnv]:
    """Each problem has a class here, named like ``CollabClearingVectorEnv``."""
    if name not in _CLASSES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _CLASSES[name]
