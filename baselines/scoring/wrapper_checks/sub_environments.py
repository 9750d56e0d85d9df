"""Reaching the single environments of a vector, in whichever process each lives."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym

from collab_env.baselines.scoring.global_generators import kept_generators
from collab_env.baselines.scoring.wrapper_checks.layers import layers_of
from collab_env.live import APPLY

LayersFunction = Callable[[list[Any]], Any]


def run_on_each(base: Any, probes: Sequence[LayersFunction]) -> list[Any]:
    """The result of each probe on the layers of its environment, from the first on.

    ``base`` is a vector of single environments, or else the only one.
    """
    if isinstance(base, gym.Env) or "envs" in vars(base):
        envs = [base] if isinstance(base, gym.Env) else base.envs
        return [probe(layers_of(env)) for probe, env in zip(probes, envs, strict=False)]
    if vars(base).get("closed") or vars(base).get("waiting"):
        state = "closed" if base.closed else "in the middle of a step"
        raise ValueError(f"cannot read the environments of a {type(base).__name__} that is {state}")
    call: Any = getattr(base, "call" if isinstance(base, gym.vector.VectorEnv) else "env_method")
    if not all(call("has_wrapper_attr", APPLY)):
        raise ValueError(
            f"env must be a CollabClearing environment, or another of this package's; got {base!r}"
        )
    by_process = {each.pid: probe for each, probe in zip(base.processes, probes, strict=False)}
    answers = call(APPLY, partial(_run, by_process))[: len(probes)]
    for error, _ in answers:
        if error:
            raise ValueError(error)
    return [result for _, result in answers]


def _run(by_process: dict[int, LayersFunction], env: Any) -> tuple[str | None, Any]:
    """In a worker, which an exception would end. Every worker is sent the same call."""
    probe = by_process.get(os.getpid())
    try:
        with kept_generators():
            return None, probe and probe(layers_of(env))
    except Exception as error:
        return str(error) or repr(error), None
