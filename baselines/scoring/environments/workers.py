"""Reaching the single environments of a vector, in whichever process each lives."""

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments.deep_copy import LeftOut
from collab_env.baselines.scoring.environments.trajectory import plain_env
from collab_env.baselines.scoring.generators import kept_generators
from collab_env.live import APPLY
from collab_env.model.problem import Problem

Task = Callable[[Any], Any]


def run_on_each(base: Any, tasks: Sequence[Task]) -> list[Any]:
    """The result of each task on the outermost wrapper of its environment, from the first on.

    ``base`` is a vector of single environments, or else the only one.
    """
    if isinstance(base, gym.Env) or "envs" in vars(base):
        envs = [base] if isinstance(base, gym.Env) else base.envs
        return [task(env) for task, env in zip(tasks, envs, strict=False)]
    if vars(base).get("closed") or vars(base).get("waiting"):
        state = "closed" if base.closed else "in the middle of a step"
        raise ValueError(f"cannot read the environments of a {type(base).__name__} that is {state}")
    call: Any = getattr(base, "call" if isinstance(base, gym.vector.VectorEnv) else "env_method")
    if not all(call("has_wrapper_attr", APPLY)):
        raise ValueError(
            f"env must be a CollabClearing environment, or another of this package's; got {base!r}"
        )
    by_process = {each.pid: task for each, task in zip(base.processes, tasks, strict=False)}
    answers = call(APPLY, partial(_run, by_process))[: len(tasks)]
    for error, _ in answers:
        if error:
            raise ValueError(error)
    return [result for _, result in answers]


def stand_in(base: Any, problem: Problem, paired: bool, seen: Any) -> Any:
    """A vector in this process, for wrappers to be checked on in place of one that has workers.

    Its environments are plain, but show the observations of ``seen`` in turn; with None, any.
    """
    is_gymnasium = isinstance(base, gym.vector.VectorEnv)
    space = base.single_observation_space if is_gymnasium else base.observation_space
    if seen is None:
        seen = gym.vector.utils.create_empty_array(space)

    def make(first: int) -> gym.Env:
        env: gym.Env = gym.wrappers.RecordEpisodeStatistics(plain_env(problem, paired))
        return _Showing(env, space, seen, first * batches.length(seen) // base.num_envs)

    makers = [partial(make, n) for n in range(base.num_envs)]
    if is_gymnasium:
        vector = gym.vector.SyncVectorEnv(makers, autoreset_mode=base.autoreset_mode)
    else:
        vector = sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)
    vars(vector)["_workers"] = LeftOut("worker processes")
    return vector


class _Showing(gym.ObservationWrapper):
    def __init__(self, env: gym.Env, space: gym.Space, seen: Any, first: int) -> None:
        super().__init__(env)
        self.observation_space, self._seen, self._row = space, seen, first

    def observation(self, observation: Any) -> Any:
        self._row = (self._row + 1) % batches.length(self._seen)
        return batches.take(self._seen, self._row)


def _run(by_process: dict[int, Task], env: Any) -> tuple[str | None, Any]:
    """In a worker, which an exception would end. Every worker is sent the same call."""
    task = by_process.get(os.getpid())
    try:
        with kept_generators():
            return None, task and task(env)
    except Exception as error:
        return str(error) or repr(error), None
