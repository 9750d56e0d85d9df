"""Reading an environment: the problem it poses, and what its wrappers do to observations.

stable-baselines3's classes are recognised by name and attribute, since importing them loads torch.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from collab_env.model.problem import Problem

Transform = Callable[[np.ndarray], Any]

# Library wrappers that step or reset, but pass observations and actions through.
_TRANSPARENT = {
    *("Autoreset", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
    *("DictInfoToList", "Monitor", "RecordEpisodeStatistics", "VecCheckNan", "VecMonitor"),
    *("HumanRendering", "RecordVideo", "RenderCollection", "VecVideoRecorder"),
    *("ClipReward", "NormalizeReward", "TransformReward", "ExactRegret"),
    *("RewardWrapper", "VectorRewardWrapper", "VectorWrapper", "Wrapper", "VecEnvWrapper"),
}
_NORMALISERS = {"NormalizeObservation", "ObservationWrapper", "VectorObservationWrapper"}
_BATCH_MAPS = {"VectorObservationWrapper", "VectorizeTransformObservation"}
_LIBRARIES = ("gymnasium", "stable_baselines3", "collab_env")
_PAIRED = "CollabClearingTickEnv"


@dataclass
class Setting:
    """What a policy faces in an environment.

    Attributes:
        problem: The system, queue and start.
        paired: Whether actions are the tick environment's pairs.
        transforms: What happens to a batch of raw observations, innermost first.
        opaque: The wrappers whose effect cannot be reproduced.
    """

    problem: Problem
    paired: bool = False
    transforms: list[Transform] = field(default_factory=list)
    opaque: list[str] = field(default_factory=list)


def inspect_env(env: Any) -> Setting:
    """Look through a Gymnasium or stable-baselines3 environment, single or vector."""
    if isinstance(env, Problem):
        return Setting(env)
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        return _add_wrapper(inspect_env(env.env), env)
    if hasattr(env, "venv"):
        return _add_wrapper(inspect_env(env.venv), env)
    if isinstance(getattr(env, "problem", None), Problem):
        return Setting(env.problem, paired=_PAIRED in [cls.__name__ for cls in type(env).__mro__])
    if hasattr(env, "envs"):
        _check_one_problem([getattr(each.unwrapped, "problem", None) for each in env.envs])
        return inspect_env(env.envs[0])
    call = getattr(env, "env_method", None) or getattr(env, "call", None)
    # In other processes only the names of the layers can be seen: <Monitor<CollabClearingEnv...
    names = re.findall(r"<(\w+)", call("__str__")[0]) if call else []
    for depth, name in enumerate(names):
        if name in ("CollabClearingEnv", _PAIRED):
            problems = env.get_attr("problem")
            _check_one_problem(problems)
            opaque = [f"{n} in a subprocess" for n in names[:depth] if n not in _TRANSPARENT]
            return Setting(problems[0], name == _PAIRED, opaque=opaque)
    raise ValueError(f"env must be a CollabClearing environment, got {env!r}")


def _check_one_problem(problems: list[Any]) -> None:
    if len(set(problems)) > 1:
        raise ValueError("the environments in this vector differ; pass the one to score on")


def _add_wrapper(setting: Setting, wrapper: Any) -> Setting:
    # The class that defines a method says what the wrapper does, whatever it is called itself.
    owners = {
        next(cls for cls in type(wrapper).__mro__ if method in vars(cls))
        for method in ("step", "step_async", "step_wait", "reset")
        if hasattr(type(wrapper), method)
    }
    roles = (
        {cls.__name__ if cls.__module__.startswith(_LIBRARIES) else "unknown" for cls in owners}
        - _TRANSPARENT
        - {"VecEnv"}
    )
    if roles == {"VecNormalize"}:
        if wrapper.norm_obs:
            setting.transforms.append(wrapper.normalize_obs)
    elif roles and hasattr(wrapper, "obs_rms") and roles <= _NORMALISERS:
        setting.transforms.append(partial(_normalise, wrapper))
    elif roles == {"ObservationWrapper"}:
        setting.transforms.append(partial(_map_observations, wrapper))
    elif roles and roles <= _BATCH_MAPS:
        setting.transforms.append(partial(_map_batches, wrapper))
    elif roles:
        setting.opaque.append(type(wrapper).__name__)
    return setting


def _normalise(wrapper: Any, observations: np.ndarray) -> np.ndarray:
    """Gymnasium's ``NormalizeObservation``, with its running statistics left as they are."""
    statistics = wrapper.obs_rms
    scaled = (observations - statistics.mean) / np.sqrt(statistics.var + wrapper.epsilon)
    return scaled.astype(np.float32)


def _map_observations(wrapper: Any, observations: np.ndarray) -> Any:
    def convert(batch: np.ndarray) -> Any:
        converted = [wrapper.observation(each.copy()) for each in batch]
        if isinstance(converted[0], dict):
            return {key: np.stack([each[key] for each in converted]) for key in converted[0]}
        return np.stack(converted)

    return _repeatably(wrapper, convert, observations)


def _map_batches(wrapper: Any, observations: np.ndarray) -> np.ndarray:
    def convert(batch: np.ndarray) -> np.ndarray:
        size = wrapper.num_envs  # a vector wrapper may take no other size of batch
        padded = np.resize(batch, (-(-len(batch) // size), size, *batch.shape[1:]))
        return np.concatenate([np.array(wrapper.observations(each)) for each in padded])[
            : len(batch)
        ]

    return _repeatably(wrapper, convert, observations)


def _repeatably(wrapper: Any, convert: Transform, observations: np.ndarray) -> Any:
    """Convert a batch, and refuse a wrapper that answers differently when asked again."""
    before, converted, after = (
        convert(batch) for batch in (observations[:2], observations, observations[:2])
    )
    if not data_equivalence(before, after, exact=True):
        raise ValueError(
            f"cannot score exactly through {type(wrapper).__name__}: "
            "its observations depend on chance or on earlier ones"
        )
    return converted
