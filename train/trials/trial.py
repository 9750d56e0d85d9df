"""What a learner is given."""

from collections import deque
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from collab_env.checks import one_of
from collab_env.model.problem import Problem
from collab_env.train.extras import STABLE_BASELINES, require
from collab_env.train.trials.budget import Budget

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

CORES_KEPT = 64  # a learner may make an environment for every episode


@dataclass
class TrialState:
    """The evaluator's side of a trial: the problem, the count, and what the learner has shown."""

    problem: Problem
    budget: Budget
    policy: Any = None
    env: Any = None
    cores: deque[Any] = field(default_factory=lambda: deque(maxlen=CORES_KEPT))

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the policy behind: a model that refers to its trial must not be saved twice."""
        return TrialState, (self.problem, self.budget)

    def __deepcopy__(self, memo: dict[int, Any]) -> "TrialState":
        return self


Stage = TrialState  # the name under which models saved by 0.2.0 may hold it


class Trial:
    """One run of a learner: a budget of steps, environments to spend it in, and a policy to name.

    A learner is a function ``learn(trial)``, and ``compare`` makes the trials. The result is the
    policy that it returns, or else the one that it gave to ``watch``. A step that would pass the
    budget is not taken: it ends the run normally, with the watched policy.

    Attributes:
        steps: The budget, shared by all environments. A step of ``n`` copies counts ``n``.
        seed: The run's seed. The global generators of Python, NumPy and torch start from it.
        settings: What ``--set`` or the experiment file gave.
        env: The kind of problem: ``"clearing"``, ``"arrivals"`` or ``"family"``.
        continuing: Whether episodes never terminate, so that the aim is the long-run mean reward.
        c1: The number of flexible servers; in a family, the largest.
        c2: The number of specialists; in a family, the largest.
        queue: The backlog; with arrivals, the waiting room.
    """

    def __init__(
        self, problem: Problem, steps: int, seed: int = 0, settings: Mapping[str, Any] | None = None
    ) -> None:
        self.steps = steps
        self.seed = seed
        self.settings = deepcopy(dict(settings or {}))  # a learner may edit them, at any depth
        self.env = problem.name
        self.continuing = problem.continuing
        self.c1, self.c2, self.queue = problem.sizes
        self._state = TrialState(problem, Budget(steps))
        # The key keeps these streams apart from a generator that the learner makes from the seed.
        self._seeds = np.random.SeedSequence(seed, spawn_key=(2**32,))

    def make_env(self) -> gym.Env:
        """A new Gymnasium environment. Each one has a random stream of its own."""
        env = self._state.problem.make_env()
        env.unwrapped.np_random = np.random.default_rng(self._enter(env))
        return env

    def make_vec(self, n: int, **options: Any) -> gym.vector.VectorEnv:
        """A Gymnasium vector environment of ``n`` copies.

        The options are ``autoreset_mode``, ``group`` and ``render_mode``.
        """
        for name in options:
            one_of("option", name, ("autoreset_mode", "group", "render_mode"))
        envs = self._state.problem.make_vec(n, **options)
        envs.unwrapped.np_random = np.random.default_rng(self._enter(envs))
        return envs

    def make_sb3_vec(
        self, n: int, *, stagger: bool = False, group: int = 1, monitor: bool = True
    ) -> "VecEnv":
        """A stable-baselines3 vector environment of ``n`` copies.

        ``stagger`` and ``group`` are those of ``make_vec_env``. ``monitor=False`` leaves out the
        ``VecMonitor``, for speed.
        """
        require("train", *STABLE_BASELINES)
        from stable_baselines3.common.vec_env import VecMonitor

        from collab_env.train.vec_env import NativeVecEnv

        envs = NativeVecEnv(self._state.problem, n, stagger, None, group)
        envs.seed(self._enter(envs))
        return VecMonitor(envs) if monitor else envs

    def watch(self, policy: Any, env: Any = None) -> None:
        """Name the live policy, to be scored as the steps go by. It may be named again.

        Args:
            policy: In any form that ``evaluate`` takes. A table may be changed in place.
            env: The environment that it acts in, if that has wrappers.
        """
        if policy is None:
            raise ValueError("watch() needs a policy, in any form that evaluate takes; got None")
        self._state.policy, self._state.env = policy, env

    def _enter(self, env: Any) -> int:
        """Put a new environment on the budget, seed its spaces, and return a seed for it."""
        (seeds,) = self._seeds.spawn(1)
        stream, actions, observations = seeds.generate_state(3, np.uint64).tolist()
        env.action_space.seed(actions)
        env.observation_space.seed(observations)
        env.unwrapped.step_counter = self._state.budget
        self._state.cores.append(env.unwrapped)
        return int(stream)
