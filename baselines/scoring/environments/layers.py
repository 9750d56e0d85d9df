"""The layers of an environment, and which of them are known without being run.

Other libraries' classes are recognised by name and attribute, since importing them loads torch.
"""

from collections.abc import Sequence
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple

import gymnasium as gym

from collab_env.live import PARAMETERS, HasProblem, has_parameter, is_own, read_parameter
from collab_env.model.problem import Problem

STEPPING = ("reset", "step", "step_async", "step_wait")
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
_OBSERVING = {
    *("ObservationWrapper", "VectorObservationWrapper", "VectorizeTransformObservation"),
    *("NormalizeObservation", "VecNormalize", "ArrayConversion"),
}
_NORMALISING = ("observation", "observations", "normalize_obs", "_normalize_obs")


class Fault(Exception):
    """What a layer does that rules out an exact score, as the rest of "it ..."."""


class Needs(NamedTuple):
    """What a score needs of an environment.

    Attributes:
        observations: The policy reads them. A table does not.
        masks: The policy takes action masks.
        problem: The environment's own starts and parameters are scored, so must not be changed.
        check: Layers that are not known are to be checked.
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
    raise ValueError(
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


def passes_all(layer: Any) -> bool:
    """Whether a layer is known to leave actions, dynamics and observations as they are."""
    if isinstance(layer, HasProblem):
        kind: type = type(layer)
        return kind is library_class(layer) and not vars(layer).keys() & methods_of(kind)
    return _sources(layer) <= _PASSING


def only_records(layer: Any) -> bool:
    """Whether a layer is known to add nothing that another could use."""
    return bool(_sources(layer) & _RECORDING) and passes_all(layer)


def only_observes(layer: Any) -> bool:
    """Whether a layer is known to change nothing but observations."""
    return passes_all(layer) or (
        not isinstance(layer, HasProblem) and _sources(layer) <= _PASSING | _OBSERVING
    )


def only_normalises(layer: Any) -> bool:
    """Whether a layer is a library's normaliser, whose formula is known."""
    sources = _sources(layer, _NORMALISING)
    known = {"NormalizeObservation", "VecNormalize"}
    return bool(sources) and sources <= known and only_observes(layer)


def is_known(layer: Any) -> bool:
    """Whether all that a layer does is known without running it."""
    return passes_all(layer) or only_normalises(layer)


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


def _sources(layer: Any, methods: tuple[str, ...] = STEPPING) -> frozenset[str]:
    """The library classes that define a layer's methods, with "own" for any other source."""
    sources = _class_sources(type(layer), methods)  # type: ignore[arg-type]
    return sources | {"own"} if vars(layer).keys() & methods else sources


@cache
def _class_sources(kind: type, methods: tuple[str, ...]) -> frozenset[str]:
    owners = (
        next(each for each in kind.__mro__ if method in vars(each))
        for method in methods
        if hasattr(kind, method)
    )
    return frozenset(o.__name__ if o.__module__.startswith(_LIBRARIES) else "own" for o in owners)
