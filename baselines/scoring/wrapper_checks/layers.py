"""The layers of an environment, and which of them are known without being run.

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

STEPPING = ("reset", "step", "step_async", "step_wait")
OBSERVING = ("observation", "observations", "normalize_obs", "_normalize_obs")
OTHER_SPACE = "changes observations, as its observation space shows, and was not run"
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.", "collab_env.")

# The libraries' classes that a layer's stepping may come from. With any other, it is checked.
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
    """The most that a layer can do to a policy, for all that is known of its class."""

    RECORDS = 0  # and adds nothing that another layer could use
    PASSES = 1  # actions, dynamics and observations on as they are
    NORMALISES = 2  # observations, by a known formula
    OBSERVES = 3  # by a function of its own, and changes nothing else
    UNKNOWN = 4


class WrapperError(ValueError):
    """No policy of this kind can be scored through these wrappers, now or later."""


class LayerFault(Exception):
    """What a layer does that rules out an exact score, as the rest of "it ..."."""


class Needs(NamedTuple):
    """What a score needs of an environment.

    Attributes:
        observations: The policy reads them. A table does not.
        masks: The policy takes action masks.
        problem: The environment's own starts and parameters are scored, so must not be changed.
        check: Layers that are not known are to be checked for changes to the problem.
    """

    observations: bool
    masks: bool = False
    problem: bool = True
    check: bool = True


def layers_of(env: Any) -> list[Any]:
    """The wrappers, outermost first, and last an environment or a vector of separate ones."""
    if (inner := wrapped_by(env)) is not None:
        return [env, *layers_of(inner)]
    if isinstance(env, HasProblem) or holds_envs(env):
        return [env]
    raise WrapperError(
        "env must be a CollabClearing environment, or another of this package's, as gym.make "
        f"returns it; got {env!r}"
    )


def wrapped_by(layer: Any) -> Any:
    """The layer beneath a wrapper; None beneath anything else."""
    if isinstance(layer, gym.Wrapper | gym.vector.VectorWrapper):
        return layer.env
    return getattr(layer, "__dict__", {}).get("venv")


def holds_envs(base: Any) -> bool:
    """Whether this is a vector of single environments, in this process or in others."""
    attributes = getattr(base, "__dict__", {})
    return "num_envs" in attributes and ("envs" in attributes or "processes" in attributes)


def library_class(layer: Any) -> type:
    """The nearest class of a layer that is not the user's subclass."""
    return next(kind for kind in type(layer).__mro__ if kind.__module__.startswith(_LIBRARIES))


@cache
def methods_of(kind: type) -> dict[str, FunctionType]:
    """The ordinary methods of a class, by name."""
    members = {name: each for base in reversed(kind.__mro__) for name, each in vars(base).items()}
    return {n: f for n, f in members.items() if type(f) is FunctionType and not n.startswith("__")}


def role(layer: Any) -> Role:
    """Judge a layer by the classes that its methods come from."""
    if isinstance(layer, HasProblem):
        kind: type = type(layer)
        untouched = kind is library_class(layer) and not vars(layer).keys() & methods_of(kind)
        return Role.PASSES if untouched else Role.UNKNOWN
    stepping, observing = _sources(layer, STEPPING), _sources(layer, OBSERVING)
    if stepping <= _PASSING:
        return Role.RECORDS if stepping & _RECORDING else Role.PASSES
    if stepping <= _PASSING | _CONVERTING:
        return Role.NORMALISES if observing and observing <= _NORMALISING else Role.OBSERVES
    return Role.UNKNOWN


def has_observation_function(layer: Any) -> bool:
    """Whether a layer says what it does to an observation, in a method."""
    kinds = gym.ObservationWrapper | gym.vector.VectorObservationWrapper
    return isinstance(layer, kinds) or hasattr(type(layer), "normalize_obs")


def has_own_reset(layer: Any) -> bool:
    """Whether a reset of an unknown layer runs code of its own."""
    return isinstance(layer, HasProblem) or not _sources(layer, ("reset",)) <= _PASSING


def changes_space_without_function(layers: Sequence[Any]) -> bool:
    """Whether the first layer has a space of its own, and no function that leads to it."""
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


def _sources(layer: Any, methods: tuple[str, ...]) -> set[str]:
    """The library classes that define a layer's methods, with "own" for any other source."""
    owners = [
        next(kind for kind in type(layer).__mro__ if name in vars(kind))
        for name in methods
        if hasattr(type(layer), name)
    ]
    sources = {o.__name__ if o.__module__.startswith(_LIBRARIES) else "own" for o in owners}
    return sources | {"own"} if vars(layer).keys() & methods else sources
