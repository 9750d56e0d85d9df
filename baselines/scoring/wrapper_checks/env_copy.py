"""Copies an environment and its wrappers, so that a check never steps the user's own."""

import pickle
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from types import MethodType
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from collab_env.baselines.scoring.global_generators import global_states
from collab_env.baselines.scoring.wrapper_checks.deep_copy import Copier
from collab_env.baselines.scoring.wrapper_checks.layers import (
    OBSERVATION_METHODS,
    STEP_METHODS,
    LayerFault,
    Role,
    library_class,
    methods_of,
    role,
    wrapped_by,
)
from collab_env.baselines.scoring.wrapper_checks.side_effects import CannotRun, side_effects_blocked
from collab_env.baselines.scoring.wrapper_checks.stale_masks import (
    stale_attributes,
    stale_reads_refused,
)
from collab_env.batch.core import Batch
from collab_env.live import REPORTED_COUNTS
from collab_env.model.population import Population
from collab_env.model.problem import Episode, Problem
from collab_env.single_env import SingleEnv

# Overridden in any copy that has them, to freeze statistics and to allow a reset at any time.
_OVERRIDES = {"_update_running_mean": False, "allow_early_resets": True, "reset_keywords": ()}
_LAYERS = (gym.Env, gym.vector.VectorEnv, Batch)  # a VecEnv is recognised by its step_wait
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class EnvCopy(Copier):
    """A deep copy of some layers. Its steps count against no trial's budget, and open no window.

    Args:
        layers: Outermost first.
        skipped: Layers whose own ``step`` and ``reset`` are to be bypassed, innermost first.

    Attributes:
        layers: The copies. Library wrappers that only record, such as ``RecordVideo``, are dropped.
    """

    shared = (*Copier.shared, Problem, Population, Episode, EnvSpec)

    def __init__(self, layers: Sequence[Any], skipped: Sequence[Any] = ()) -> None:
        super().__init__()
        kept = [layer for layer in layers if role(layer) is not Role.RECORDS]
        self.layers, self._stale = list(map(self, kept)), stale_attributes(kept, skipped)
        for layer in skipped:
            if id(layer) in self.memo:
                _bypass_stepping(self.memo[id(layer)])
        self._generators = [each for each in self.memo.values() if isinstance(each, _GENERATORS)]

    def generator_states(self) -> list[Any]:
        """A snapshot of the copy's and the global generators, to tell whether any was used."""
        return [pickle.dumps(self._generators), global_states()]

    def action_mask(self) -> np.ndarray:
        """The current action mask, read from ``action_masks()`` as sb3-contrib reads it."""
        with stale_reads_refused(self.layers, self._stale):
            return np.array(self.layers[0].get_wrapper_attr("action_masks")(), np.bool_).ravel()

    @contextmanager
    def running(self) -> Iterator[list[Any]]:
        """Yield the layers. Turn an error or a side effect in the block into ``CannotRun``."""
        # In case a wrapper reads the original through a global, give that the copy's counts.
        token = REPORTED_COUNTS.set(lambda env: self.memo.get(id(env), env)._state)
        try:
            with side_effects_blocked():
                yield self.layers
        except (LayerFault, CannotRun):
            raise
        except Exception as error:
            raise CannotRun(f"raised {error!r} in a copy") from error
        finally:
            REPORTED_COUNTS.reset(token)

    def _copies_global(self, value: Any) -> bool:
        return _is_layer(value.__self__ if type(value) is MethodType else value)

    def _copy(self, value: Any) -> Any:
        """Copy a layer attribute by attribute, ignoring any pickling methods that it has."""
        if not _is_layer(value):
            return super()._copy(value)
        if role(value) is Role.RECORDS:
            return self(wrapped_by(value))
        new = self._register(value, object.__new__(type(value)))
        vars(new).update({name: self(each) for name, each in _attributes_for_copy(value).items()})
        return new


def _is_layer(value: Any) -> bool:
    return isinstance(value, _LAYERS) or hasattr(type(value), "step_wait")


def _attributes_for_copy(layer: Any) -> dict[str, Any]:
    """A layer's attributes, changed so that its copy does not train, render or count steps."""
    attributes = {name: _OVERRIDES.get(name, each) for name, each in dict(vars(layer)).items()}
    if "obs_rms" in attributes and "training" in attributes:
        attributes["training"] = False
    if attributes.get("render_mode") == "human":
        attributes["render_mode"] = None
    if isinstance(layer, SingleEnv | Batch):
        attributes["step_counter"] = None
    if isinstance(layer, SingleEnv):
        attributes["_np_random"] = np.random.default_rng(2**32)
    return attributes


def _bypass_stepping(layer: Any) -> None:
    """Replace a layer's own step and reset by the library's. Keep its observation function."""
    inner, attributes, methods = wrapped_by(layer), vars(layer), methods_of(library_class(layer))
    if inner is not None and not methods.keys() & OBSERVATION_METHODS:
        attributes.update({n: getattr(inner, n) for n in STEP_METHODS if hasattr(type(inner), n)})
        return
    for name, method in methods.items():
        if name in STEP_METHODS or inner is None:
            attributes[name] = MethodType(method, layer)
        elif name in OBSERVATION_METHODS and layer.observation_space == inner.observation_space:
            attributes[name] = partial(_or_unchanged, getattr(layer, name))


def _or_unchanged(function: Any, observation: Any, *arguments: Any) -> Any:
    """Call a skipped layer's observation function. If it cannot be run, change nothing."""
    with suppress(CannotRun), side_effects_blocked():
        return function(observation, *arguments)
    return observation
