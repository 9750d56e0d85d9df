"""Turning a batch of raw observations into what a policy would see."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments.layers import (
    library_class,
    only_normalises,
    passes_all,
    prepare,
)
from collab_env.baselines.scoring.environments.single_check import ask_mask
from collab_env.baselines.scoring.isolation.sandbox import intercepted, sandbox


class Normaliser(NamedTuple):
    """The statistics of one normalising layer. A dict's are joined, key after key."""

    name: str
    mean: np.ndarray
    deviation: np.ndarray
    clip: float
    samples: float

    def matches(self, other: "Normaliser") -> bool:
        """Whether the two do the same to every observation."""
        pairs = (self.mean, other.mean), (self.deviation, other.deviation)
        return self.clip == other.clip and all(batches.alike(*pair) for pair in pairs)


def normalising(layers: Sequence[Any]) -> list[Any]:
    """The layers that normalise observations by running statistics, innermost first."""
    found = [layer for layer in reversed(layers) if "obs_rms" in vars(layer)]
    return [layer for layer in found if vars(layer).get("norm_obs", True)]


def normalisers(layers: Sequence[Any]) -> list[Normaliser]:
    """The statistics of each normalising layer, innermost first."""
    found = []
    for layer in normalising(layers):
        parts = list(layer.obs_rms.values()) if isinstance(layer.obs_rms, dict) else [layer.obs_rms]
        mean = np.concatenate([np.ravel(each.mean) for each in parts])
        variance = np.concatenate([np.ravel(each.var) for each in parts])
        deviation = np.sqrt(variance + vars(layer).get("epsilon", 0.0))
        clip, samples = vars(layer).get("clip_obs", np.inf), getattr(parts[0], "count", np.inf)
        found.append(Normaliser(type(layer).__name__, mean, deviation, clip, samples))
    return found


def is_known(layers: Sequence[Any]) -> bool:
    """Whether what the layers do to observations is known without running them."""
    return all(passes_all(layer) or only_normalises(layer) for layer in layers)


def mapped(layers: Sequence[Any], observations: Any) -> Any:
    """Apply each layer's own function of an observation, where it has one."""
    if is_known(layers):
        return _apply(layers, observations)
    with sandbox(layers):
        prepare(layers)
        return _apply(layers, observations)


def placed(layers: Sequence[Any], raw: np.ndarray, masked: bool) -> tuple[Any, np.ndarray | None]:
    """Step a single environment's wrappers onto each state in turn, and ask for its mask there.

    This is slower than ``mapped``, but serves a wrapper that reads the live state.
    """
    env, core = layers[0], layers[-1]
    seen, masks, target = [], [], raw[0]

    def reset(**options: Any) -> Any:
        core.place(target)
        return target.copy(), {"cost": 0.0, "time": 0.0}

    def step(action: Any) -> Any:
        observation, info = reset()
        return observation, 0.0, False, False, info

    with sandbox(layers), intercepted(core, library_class(core), reset=reset, step=step):
        prepare(layers)
        env.reset()
        for target in raw:  # noqa: B007
            observation, _, ended, truncated, _ = env.step(np.int64(0))
            seen.append(batches.copied(env.reset()[0] if ended or truncated else observation))
            masks.append(ask_mask(env) if masked else None)
    return batches.stack(seen), np.array(masks) if masked else None


def stored(base: Any, observations: Any) -> Any:
    """The cast that a vector makes as it puts its copies' observations in one buffer."""
    space = getattr(base, "single_observation_space", base.observation_space)
    if isinstance(space, gym.spaces.Box) and "remotes" not in vars(base):
        return observations.astype(space.dtype, copy=False)
    return observations


def _apply(layers: Sequence[Any], observations: Any) -> Any:
    for layer in reversed(layers):
        if hasattr(type(layer), "normalize_obs"):
            observations = layer.normalize_obs(observations)
        elif only_normalises(layer):
            centred = observations - layer.obs_rms.mean
            observations = (centred / np.sqrt(layer.obs_rms.var + layer.epsilon)).astype(np.float32)
        elif isinstance(layer, gym.ObservationWrapper):
            observations = _one_by_one(layer, batches.copied(observations))
        elif isinstance(layer, gym.vector.VectorObservationWrapper):
            observations = _vector_by_vector(layer, observations)
    return observations


def _one_by_one(layer: Any, observations: Any) -> Any:
    rows = observations
    if isinstance(observations, dict):
        rows = (batches.take(observations, n) for n in range(batches.length(observations)))
    return batches.stack([layer.observation(each) for each in rows])


def _vector_by_vector(layer: Any, observations: Any) -> Any:
    """A vector wrapper may take no other size of batch than its own."""
    count, size = batches.length(observations), layer.num_envs
    groups = np.resize(np.arange(count), (-(-count // size), size))
    parts = [batches.copied(layer.observations(batches.take(observations, g))) for g in groups]
    return batches.take(batches.join(parts), np.arange(count))
