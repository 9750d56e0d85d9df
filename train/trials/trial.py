"""The ``Trial`` that a learner is given, and the state behind it that the evaluator reads."""

from collections import deque
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from collab_env.checks import one_of
from collab_env.counting import TRIALS
from collab_env.model.problem import Problem
from collab_env.train.extras import STABLE_BASELINES, require
from collab_env.train.trials.budget import Budget

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

CORES_KEPT = 64  # the latest environments; a learner may make a new one for every episode
POLICIES_KEPT = 64  # the latest watched; JAX may name this many before their steps have run


@dataclass
class TrialState:
    """What a trial shares with its evaluator, and keeps from the learner.

    Attributes:
        seeds: Gives each new environment its random stream.
        policy: The latest argument of ``watch``; so too ``env`` and ``check``.
        earlier: The ``(policy, env)`` pairs that were watched before it, newest first.
        cores: The unwrapped environments that the learner has made.
    """

    problem: Problem
    budget: Budget
    seeds: np.random.SeedSequence = field(default_factory=np.random.SeedSequence)
    policy: Any = None
    env: Any = None
    check: bool = True
    earlier: deque[tuple[Any, Any]] = field(default_factory=lambda: deque(maxlen=POLICIES_KEPT))
    cores: deque[Any] = field(default_factory=lambda: deque(maxlen=CORES_KEPT))

    def enter(self, env: Any) -> None:
        """Seed a new, unwrapped environment and its spaces, and count its steps in the budget."""
        (seeds,) = self.seeds.spawn(1)
        stream, actions, observations = seeds.generate_state(3, np.uint64).tolist()
        env.action_space.seed(actions)
        env.observation_space.seed(observations)
        if isinstance(env, gym.Env | gym.vector.VectorEnv):
            env.np_random = np.random.default_rng(stream)
        else:
            env.seed(stream)
        env.step_counter = self.budget
        self.cores.append(env)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the policy, or a model that refers to its trial would be saved twice."""
        return TrialState, (self.problem, self.budget, self.seeds)

    def __deepcopy__(self, memo: dict[int, Any]) -> "TrialState":
        return self


Stage = TrialState  # the name under which models saved by 0.2.0 may hold it


class Trial:
    """One run of a learner: a budget of steps, environments to spend it in, and a policy to name.

    A learner is a function ``learn(trial)``, and ``compare`` makes the trials. The result is the
    policy that it returns, or else the one that it gave to ``watch``. A step that would pass the
    budget is not taken: it ends the run normally, with the watched policy.

    After ``watch(policy, env)``, a returned policy may take raw observations or those of ``env``.
    Both are tried, and it is scored on the kind with which it acts like the watched policy. If it
    does with neither, it is scored through ``env``.

    Attributes:
        steps: The budget, shared by all environments. A step of ``n`` copies counts ``n``,
            less any copies that spend that step on an automatic reset.
        seed: The run's seed. The global generators of Python, NumPy and torch start from it.
        settings: What ``--set`` or the experiment file gave.
        env: The name of the kind of problem, such as ``"clearing"``.
        continuing: Whether episodes never terminate, so that the aim is the long-run mean reward.
        c1: The number of flexible servers; in a family, the largest.
        c2: The number of specialists; in a family, the largest.
        queue: The backlog; with arrivals, the waiting room.

    Example:
        A learner that only explores, and names a fixed rule:

        >>> def learn(trial):
        ...     env = trial.make_env()
        ...     trial.watch(lambda batch: batch[:, 2] < trial.c2)
        ...     while True:  # until the budget is spent
        ...         env.reset()
        ...         for _ in range(trial.queue):
        ...             env.step(env.action_space.sample())
        >>> from collab_env.train import compare
        >>> results = compare(learn, scenarios=["default"], seeds=1, steps=90, out="mine", jobs=1)
        >>> print(f"{results['runs'][0]['gap']:.2%}")
        6.15%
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
        # The key keeps these streams apart from a generator that the learner makes from the seed.
        seeds = np.random.SeedSequence(seed, spawn_key=(2**32,))
        self._state = TrialState(problem, Budget(steps), seeds)
        TRIALS[self._state.budget.key] = self._state

    def make_env(self) -> gym.Env:
        """Return a new Gymnasium environment. Each one has a random stream of its own."""
        return self._state.problem.make_env(trial=self._state.budget.key)

    def make_vec(self, n: int, **options: Any) -> gym.vector.VectorEnv:
        """Return a new Gymnasium vector environment.

        Args:
            n: The number of copies.
            **options: ``autoreset_mode``, ``stagger``, ``group`` or ``render_mode``, as for
                ``gym.make_vec``.

        Raises:
            ValueError: Another option is given.
        """
        for name in options:
            one_of("option", name, ("autoreset_mode", "stagger", "group", "render_mode"))
        return self._state.problem.make_vec(n, trial=self._state.budget.key, **options)

    def make_sb3_vec(
        self, n: int, *, stagger: bool = False, group: int = 1, monitor: bool = True
    ) -> "VecEnv":
        """Return a new stable-baselines3 vector environment.

        Args:
            n: The number of copies.
            stagger: As for ``make_vec_env``.
            group: As for ``make_vec_env``.
            monitor: False leaves out the ``VecMonitor``, for speed. ``step_arrays(actions)`` then
                steps with no ``info`` dicts, which is faster still.
        """
        require("train", *STABLE_BASELINES)
        from collab_env.train.vec_env import NativeVecEnv, ParameterVecMonitor

        envs = NativeVecEnv(self._state.problem, n, stagger, None, group)
        self._state.enter(envs)
        return ParameterVecMonitor(envs) if monitor else envs

    def watch(self, policy: Any, env: Any = None, *, check: bool = True) -> None:
        """Name the policy in training, to be scored as it learns. A later call replaces it.

        Its wrappers are checked within the first steps, and again at the end. If they can never be
        scored, the run fails at once. A warning of ``evaluate`` becomes a note of the run.

        Args:
            policy: In any form that ``evaluate`` takes. A table may be changed in place.
            env: The environment that it acts in, if that has wrappers.
            check: As for ``evaluate``: False vouches that the wrappers leave the problem as it is.

        Raises:
            ValueError: ``policy`` is None.
        """
        if policy is None:
            raise ValueError("watch() needs a policy, in any form that evaluate takes; got None")
        state = self._state
        if callable(state.policy) and state.policy is not policy:
            state.earlier.appendleft((state.policy, state.env))
        state.policy, state.env, state.check = policy, env, check
