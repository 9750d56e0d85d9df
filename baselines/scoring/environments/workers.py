"""Running a function on each copy in a vector, in whichever process the copy lives."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym

_VISITOR = "_collab_env_visitor"
Task = Callable[[Any], Any] | None


def visit(base: Any, tasks: Sequence[Task]) -> list[Any]:
    """The result of each task on the outermost wrapper of its copy; a task of None is skipped.

    ``base`` is a vector of copies, or else the only one.
    """
    if isinstance(base, gym.Env) or "envs" in vars(base):
        envs = [base] if isinstance(base, gym.Env) else base.envs
        return [task and task(env) for task, env in zip(tasks, envs, strict=True)]
    if vars(base).get("closed") or vars(base).get("waiting"):
        state = "closed" if base.closed else "in the middle of a step"
        raise ValueError(f"cannot read the environments of a {type(base).__name__} that is {state}")
    # The workers run no code but their environment's attributes, so the task becomes one.
    visitors = [partial(_run, task) for task in tasks]
    if isinstance(base, gym.vector.VectorEnv):
        vector: Any = base
        vector.set_attr(_VISITOR, visitors)
        answers = vector.call(_VISITOR)
    else:
        for n, visitor in enumerate(visitors):
            base.set_attr(_VISITOR, visitor, n)
        answers = base.env_method(_VISITOR)
    for error, _ in answers:
        if error:
            raise ValueError(error)
    return [result for _, result in answers]


def _run(task: Task) -> tuple[str | None, Any]:
    """In a worker, which an exception would end."""
    try:
        held = [each for each in sys._getframe(1).f_locals.values() if isinstance(each, gym.Env)]
        env = layer = held[0]
        while vars(layer).pop(_VISITOR, None) is None:
            layer = layer.env  # type: ignore[attr-defined]
        return None, task and task(env)
    except Exception as error:
        return str(error) or repr(error), None
