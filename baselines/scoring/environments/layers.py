"""The wrappers round an environment, and which of them need no probe.

stable-baselines3's classes are recognised by name and attribute, since importing them loads torch.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import gymnasium as gym

from collab_env.live import PARAMETERS, HasProblem, has_parameter, read_parameter
from collab_env.model.problem import Problem

STEPPING = ("reset", "step", "step_async", "step_wait")
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "collab_env.")

# A shortcut, never a verdict: a layer whose stepping comes from any other class is probed.
_RECORDERS = {"HumanRendering", "RecordVideo", "RenderCollection", "VecVideoRecorder"}
_PASSING = {
    *("Wrapper", "VectorWrapper", "VecEnv", "VecEnvWrapper", *_RECORDERS),
    *("DummyVecEnv", "SubprocVecEnv", "SyncVectorEnv", "AsyncVectorEnv"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "ExactRegret"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics", "DictInfoToList", "VecCheckNan"),
    *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward"),
}
_OBSERVING = {
    *("ObservationWrapper", "VectorObservationWrapper", "VectorizeTransformObservation"),
    *("NormalizeObservation", "VecNormalize", "ArrayConversion"),
}
_NORMALISING = ("observation", "observations", "normalize_obs", "_normalize_obs")

# What a probe changes for its duration, in each layer that has the attribute.
_FROZEN = {"_update_running_mean": False, "allow_early_resets": True, "reset_keywords": ()}


class Fault(Exception):
    """What a layer does that rules out an exact score, as the rest of "it ..."."""


def layers_of(env: Any) -> list[Any]:
    """The wrappers, outermost first, and last an environment or a vector of separate copies."""
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        return [env, *layers_of(env.env)]
    if "venv" in getattr(env, "__dict__", ()):
        return [env, *layers_of(env.venv)]
    if isinstance(env, HasProblem) or holds_copies(env):
        return [env]
    raise ValueError(
        "env must be a CollabClearing environment, or CollabArrivals or CollabFamily, as gym.make "
        f"returns it; got {env!r}"
    )


def holds_copies(base: Any) -> bool:
    """Whether this is a vector of single environments, in this process or in others."""
    attributes = getattr(base, "__dict__", {})
    return "num_envs" in attributes and ("envs" in attributes or "processes" in attributes)


def library_class(base: Any) -> type:
    """The nearest class of ``base`` that is not the user's subclass."""
    return next(kind for kind in type(base).__mro__ if kind.__module__.startswith(_LIBRARIES))


def passes_all(layer: Any) -> bool:
    """Whether a layer is known to leave actions, dynamics and observations as they are."""
    if isinstance(layer, HasProblem):
        kind: type = type(layer)
        return kind is library_class(layer) and not vars(layer).keys() & _methods(kind)
    return _roles(layer) <= _PASSING


def only_observes(layer: Any) -> bool:
    """Whether a layer is known to change nothing but observations."""
    return passes_all(layer) or (
        not isinstance(layer, HasProblem) and _roles(layer) <= _PASSING | _OBSERVING
    )


def only_normalises(layer: Any) -> bool:
    """Whether a layer is a library's normaliser, whose formula is known."""
    roles = _roles(layer, _NORMALISING)
    return (
        bool(roles) and roles <= {"NormalizeObservation", "VecNormalize"} and only_observes(layer)
    )


def prepare(layers: Sequence[Any]) -> None:
    """Within a sandbox: freeze the normalisers, and stop windows and recordings."""
    for layer in layers:
        attributes = vars(layer)
        attributes.update({name: value for name, value in _FROZEN.items() if name in attributes})
        if "obs_rms" in attributes and "training" in attributes:
            layer.training = False
        if attributes.get("render_mode") == "human":
            layer.render_mode = None
        if _roles(layer) & _RECORDERS:
            for name in STEPPING:
                attributes[name] = _forward(attributes.get("venv") or layer.env, name)


def check_no_stray_parameter(layers: Sequence[Any], problem: Problem) -> None:
    """Refuse a parameter that was assigned to a library's wrapper, where it has no effect."""
    for layer in layers:
        if isinstance(layer, HasProblem) or type(layer) is not library_class(layer):
            continue
        for name in vars(layer).keys() & PARAMETERS:
            if has_parameter(problem, name) and vars(layer)[name] != read_parameter(problem, name):
                raise ValueError(
                    f"{name} was assigned to {type(layer).__name__}, which does not pass it on to "
                    f"its environments; delete it there, and use set_attr({name!r}, ...)"
                )


def _forward(inner: Any, name: str) -> Any:
    return lambda *arguments, **options: getattr(inner, name)(*arguments, **options)


def _roles(layer: Any, methods: tuple[str, ...] = STEPPING) -> frozenset[str]:
    """The library classes that define a layer's methods, with "own" for any other source."""
    roles = _class_roles(type(layer), methods)  # type: ignore[arg-type]
    return roles | {"own"} if vars(layer).keys() & methods else roles


@cache
def _class_roles(kind: type, methods: tuple[str, ...]) -> frozenset[str]:
    owners = (
        next(each for each in kind.__mro__ if method in vars(each))
        for method in methods
        if hasattr(kind, method)
    )
    return frozenset(o.__name__ if o.__module__.startswith(_LIBRARIES) else "own" for o in owners)


@cache
def _methods(kind: type) -> frozenset[str]:
    return frozenset(name for name in dir(kind) if callable(getattr(kind, name, None)))
