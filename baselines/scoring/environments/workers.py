"""Reaching the single environments of a vector, in whichever process each lives."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym

from collab_env.baselines.scoring.environments.layers import layers_of
from collab_env.baselines.scoring.generators import kept_generators
from collab_env.live import APPLY

Task = Callable[[list[Any]], Any]


def run_on_each(base: Any, tasks: Sequence[Task]) -> list[Any]:
    """The result of each task on the layers of its environment, from the first on.

    ``base`` is a vector of single environments, or else the only one.
    """
    if isinstance(base, gym.Env) or "envs" in vars(base):
        envs = [base] if isinstance(base, gym.Env) else base.envs
        return [task(layers_of(env)) for task, env in zip(tasks, envs, strict=False)]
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


def _run(by_process: dict[int, Task], env: Any) -> tuple[str | None, Any]:
    """In a worker, which an exception would end. Every worker is sent the same call."""
    task = by_process.get(os.getpid())
    try:
        with kept_generators():
            return None, task and task(layers_of(env))
    except Exception as error:
        return str(error) or repr(error), None
