"""Runs a function on each sub-environment of a vector, in the process where it lives."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym

from collab_env.baselines.scoring.global_generators import kept_generators
from collab_env.baselines.scoring.wrapper_checks.layers import layers_of
from collab_env.live import APPLY

LayersFunction = Callable[[list[Any]], Any]


def run_on_each(base: Any, functions: Sequence[LayersFunction]) -> list[Any]:
    """Call the nth function on the layers of the nth sub-environment, and return the results.

    There may be fewer functions than sub-environments. ``base`` may also be a single environment.
    """
    if isinstance(base, gym.Env) or "envs" in vars(base):
        envs = [base] if isinstance(base, gym.Env) else base.envs
        return [function(layers_of(env)) for function, env in zip(functions, envs, strict=False)]
    if vars(base).get("closed") or vars(base).get("waiting"):
        state = "closed" if base.closed else "in the middle of a step"
        raise ValueError(f"cannot read the environments of a {type(base).__name__} that is {state}")
    call: Any = getattr(base, "call" if isinstance(base, gym.vector.VectorEnv) else "env_method")
    if not all(call("has_wrapper_attr", APPLY)):
        raise ValueError(
            f"env must be a CollabClearing environment, or another of this package's; got {base!r}"
        )
    by_process = {
        each.pid: function for each, function in zip(base.processes, functions, strict=False)
    }
    answers = call(APPLY, partial(_run_in_worker, by_process))[: len(functions)]
    for error, _ in answers:
        if error:
            raise ValueError(error)
    return [result for _, result in answers]


def _run_in_worker(by_process: dict[int, LayersFunction], env: Any) -> tuple[str | None, Any]:
    """Run this worker's function. Return any error as text, since raising would end the worker."""
    function = by_process.get(os.getpid())
    try:
        with kept_generators():
            return None, function and function(layers_of(env))
    except Exception as error:
        return str(error) or repr(error), None
