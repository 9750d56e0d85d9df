"""Applies observation wrappers and normalisers to a batch of raw observations."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.wrapper_checks.env_copy import EnvCopy
from collab_env.baselines.scoring.wrapper_checks.layers import (
    Needs,
    Role,
    WrapperError,
    has_observation_function,
    role,
)

# Ways to get the wrapped observation at a state, fastest first. "functions" calls each wrapper's
# observation function. "placing" first puts the environment in that state, for functions that read
# it. "steps" calls step(), and makes the step land on that state.
Conversion = Literal["functions", "placing", "steps"]


class Normaliser(NamedTuple):
    """A normaliser's running statistics. Those of a dict observation are concatenated."""

    name: str
    mean: np.ndarray
    deviation: np.ndarray
    clip: float
    samples: float

    def matches(self, other: "Normaliser") -> bool:
        """Whether the two have the same statistics and clipping, up to rounding."""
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


def convert(
    layers: Sequence[Any], raw: Any, method: Conversion, masked: bool, skipped: Sequence[Any] = ()
) -> tuple[Any, np.ndarray | None]:
    """Return the layers' observations for a raw batch, and their action masks if ``masked``.

    This runs a copy of the layers, unless only library normalisers change the observations.
    """
    doubtful = (layer for layer in layers if role(layer) > Role.NORMALISES)
    if method == "functions" and not any(map(has_observation_function, doubtful)):
        return _by_functions(layers, raw), None
    copy = EnvCopy(layers, skipped)
    with copy.running() as copies:
        if method == "functions":
            return _by_functions(copies, raw), None
        seen, masks = [], []
        for observation in (_by_steps if method == "steps" else _by_placing)(copies, raw):
            seen.append(batches.copied(observation))
            if masked:
                masks.append(copy.action_mask())
    return batches.stack(seen), np.array(masks) if masked else None


def is_masked(layers: Sequence[Any], needs: Needs) -> bool:
    """Whether the policy takes action masks and the layers give them. Refuse a vector's masks."""
    if not needs.masks:
        return False
    if isinstance(layers[0], gym.Env):
        return layers[0].has_wrapper_attr("action_masks")
    for layer in layers:
        if hasattr(type(layer), "action_masks") or "action_masks" in vars(layer):
            raise WrapperError(
                f"cannot apply the action masks of {type(layer).__name__}; put the mask on each "
                "single environment, as ActionMasker does"
            )
    return False


def cast_like_vector(base: Any, observations: Any) -> Any:
    """Cast to the space's dtype, as a vector does when it copies observations into its buffer."""
    space = getattr(base, "single_observation_space", base.observation_space)
    if isinstance(space, gym.spaces.Box) and "remotes" not in vars(base):
        return observations.astype(space.dtype, copy=False)
    return observations


def _by_placing(layers: Sequence[Any], raw: np.ndarray) -> Iterator[Any]:
    observing = [layer for layer in reversed(layers) if isinstance(layer, gym.ObservationWrapper)]
    for observation in raw.copy():
        layers[-1].place(observation)
        yield reduce(lambda seen, layer: layer.observation(seen), observing, observation)


def _by_steps(layers: Sequence[Any], raw: np.ndarray) -> Iterator[Any]:
    env, core, target = layers[0], layers[-1], raw[0]

    def arrive_at_target(proceed: Any, *arguments: Any, **options: Any) -> Any:
        _, reward, _, _, info = proceed(*arguments, **options)
        core.place(target)
        return target.copy(), reward, False, False, info

    core.intercept("result", arrive_at_target)
    env.reset()
    for target in raw:  # noqa: B007
        observation, _, ended, truncated, _ = env.step(np.int64(0))
        yield env.reset()[0] if ended or truncated else observation


def _by_functions(layers: Sequence[Any], observations: Any) -> Any:
    for layer in reversed(layers):
        if hasattr(type(layer), "normalize_obs"):
            observations = layer.normalize_obs(observations)
        elif role(layer) is Role.NORMALISES:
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
    """Call a vector wrapper on ``num_envs`` rows at a time, as it may accept no other size."""
    count, size = batches.length(observations), layer.num_envs
    groups = np.resize(np.arange(count), (-(-count // size), size))
    parts = [batches.copied(layer.observations(batches.take(observations, g))) for g in groups]
    return batches.take(batches.join(parts), np.arange(count))
