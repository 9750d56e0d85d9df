"""Lists the layers of an environment, and classifies each by its class, without running it.

Other libraries' classes are recognised by name and attribute, since importing them loads torch.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple

import gymnasium as gym

from collab_env.live import PARAMETERS, HasProblem, has_parameter, is_own, read_parameter
from collab_env.model.problem import Problem
from collab_env.single_env import SingleEnv

STEP_METHODS = ("reset", "step", "step_async", "step_wait")
OBSERVATION_METHODS = ("observation", "observations", "normalize_obs", "_normalize_obs")
SPACE_CHANGED = "changes observations, as its observation space shows, and was not run"
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.", "collab_env.")

# Library classes whose step and reset we know. A layer that gets either elsewhere is UNKNOWN.
_RECORDING = {
    *("HumanRendering", "RecordVideo", "RenderCollection", "VecVideoRecorder"),
    *("DataCollector", "PassiveEnvChecker"),
}
_PASSING = {
    *("Wrapper", "VectorWrapper", "VecEnv", "VecEnvWrapper", *_RECORDING),
    *("DummyVecEnv", "SubprocVecEnv", "SyncVectorEnv", "AsyncVectorEnv"),
    *("OrderEnforcing", "TimeLimit", "Autoreset", "ExactRegret"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics", "DictInfoToList", "VecCheckNan"),
    *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward"),
}
_CONVERTING = {
    *("ObservationWrapper", "VectorObservationWrapper", "VectorizeTransformObservation"),
    *("NormalizeObservation", "VecNormalize", "ArrayConversion"),
}
_NORMALISING = {"NormalizeObservation", "VecNormalize"}


class Role(IntEnum):
    """What a layer's class tells us that it may do, from the most harmless to the least."""

    RECORDS = 0  # only renders, records or inspects, so a copy can leave it out
    PASSES = 1  # leaves actions, dynamics and observations as they are
    NORMALISES = 2  # normalises observations by a formula that we know
    OBSERVES = 3  # changes only observations, by a function of its own
    UNKNOWN = 4  # may do anything


class WrapperError(ValueError):
    """The wrappers rule out an exact score, so trying again after more training will not help."""


class LayerFault(Exception):
    """A layer does something that rules out an exact score. The message completes "it ..."."""


class Needs(NamedTuple):
    """What a score depends on, and so what must be checked of the wrappers.

    Attributes:
        observations: The policy reads observations. A table or a named policy does not.
        masks: The policy takes action masks.
        problem: The environment's own problem is scored, so its starts and parameters matter.
        check: The user's ``check``. False trusts the wrappers to leave the problem unchanged.
    """

    observations: bool
    masks: bool = False
    problem: bool = True
    check: bool = True


def layers_of(env: Any) -> list[Any]:
    """The wrappers, outermost first, and then the environment or vector that they wrap."""
    if (inner := wrapped_by(env)) is not None:
        return [env, *layers_of(inner)]
    if isinstance(env, HasProblem) or holds_envs(env):
        return [env]
    raise WrapperError(
        "env must be a CollabClearing environment, or another of this package's, as gym.make "
        f"returns it; got {env!r}"
    )


def wrapped_by(layer: Any) -> Any:
    """The layer directly inside a wrapper, or None if this is not a wrapper."""
    if isinstance(layer, gym.Wrapper | gym.vector.VectorWrapper):
        return layer.env
    return getattr(layer, "__dict__", {}).get("venv")


def holds_envs(base: Any) -> bool:
    """Whether this is a vector of sub-environments, such as ``DummyVecEnv``, and not our own."""
    attributes = getattr(base, "__dict__", {})
    return "num_envs" in attributes and ("envs" in attributes or "processes" in attributes)


def library_class(layer: Any) -> type:
    """The layer's class, or for a user's subclass, the library class that it derives from."""
    return next(kind for kind in type(layer).__mro__ if kind.__module__.startswith(_LIBRARIES))


@cache
def methods_of(kind: type) -> dict[str, FunctionType]:
    """The ordinary methods of a class, by name."""
    members = {name: each for base in reversed(kind.__mro__) for name, each in vars(base).items()}
    return {n: f for n, f in members.items() if type(f) is FunctionType and not n.startswith("__")}


def role(layer: Any) -> Role:
    """Classify a layer by the classes that define its step, reset and observation methods."""
    if isinstance(layer, HasProblem):
        kind: type = type(layer)
        untouched = kind is library_class(layer) and not vars(layer).keys() & methods_of(kind)
        return Role.PASSES if untouched else Role.UNKNOWN
    stepping, observing = _defined_by(layer, STEP_METHODS), _defined_by(layer, OBSERVATION_METHODS)
    if stepping <= _PASSING:
        return Role.RECORDS if stepping & _RECORDING else Role.PASSES
    if stepping <= _PASSING | _CONVERTING:
        return Role.NORMALISES if observing and observing <= _NORMALISING else Role.OBSERVES
    return Role.UNKNOWN


def has_observation_function(layer: Any) -> bool:
    """Whether a layer has a method that maps observations, as an ``ObservationWrapper`` does."""
    kinds = gym.ObservationWrapper | gym.vector.VectorObservationWrapper
    return isinstance(layer, kinds) or hasattr(type(layer), "normalize_obs")


def has_own_reset(layer: Any) -> bool:
    """Whether resetting an ``UNKNOWN`` layer may run code other than a library's plain reset."""
    return isinstance(layer, HasProblem) or not _defined_by(layer, ("reset",)) <= _PASSING


def changes_space_opaquely(layers: Sequence[Any]) -> bool:
    """Whether the outermost layer changes the observation space, with no observation function."""
    layer, *inner = layers
    if inner:
        return (
            not has_observation_function(layer)
            and layer.observation_space != inner[0].observation_space
        )
    single = isinstance(layer, SingleEnv)
    return single and layer.observation_space != layer.problem.observation_space()


def check_no_stray_parameter(layers: Sequence[Any], problem: Problem) -> None:
    """Refuse a parameter that was assigned to a library's wrapper, where it has no effect."""
    for layer in layers:
        if isinstance(layer, HasProblem) or type(layer) is not library_class(layer):
            continue
        for name in vars(layer).keys() & PARAMETERS:
            stray = has_parameter(problem, name) and not is_own(type(layer), name)
            if stray and vars(layer)[name] != read_parameter(problem, name):
                raise ValueError(
                    f"{name} was assigned to {type(layer).__name__}, which does not pass it on to "
                    f"its environments; delete it there, and use set_attr({name!r}, ...)"
                )


def _defined_by(layer: Any, methods: tuple[str, ...]) -> set[str]:
    """The names of the library classes that define these methods, with "own" for a user's code."""
    owners = [
        next(kind for kind in type(layer).__mro__ if name in vars(kind))
        for name in methods
        if hasattr(type(layer), name)
    ]
    sources = {o.__name__ if o.__module__.startswith(_LIBRARIES) else "own" for o in owners}
    return sources | {"own"} if vars(layer).keys() & methods else sources
