"""A copy of an environment's layers, to be run in place of the original."""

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
    OBSERVING,
    STEPPING,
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

# Set in each layer that has the attribute: statistics stand still, and a reset is always allowed.
_SETTINGS = {"_update_running_mean": False, "allow_early_resets": True, "reset_keywords": ()}
_LAYERS = (gym.Env, gym.vector.VectorEnv, Batch)  # and a VecEnv, known by its step_wait
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class EnvCopy(Copier):
    """New layers in the state of the old. They count against no budget, and open no window.

    Args:
        layers: Outermost first.
        skipped: Layers whose own stepping is left out, innermost first.

    Attributes:
        layers: The copies, without those of a library that only record.
    """

    shared = (*Copier.shared, Problem, Population, Episode, EnvSpec)

    def __init__(self, layers: Sequence[Any], skipped: Sequence[Any] = ()) -> None:
        super().__init__()
        kept = [layer for layer in layers if role(layer) is not Role.RECORDS]
        self.layers, self._stale = list(map(self, kept)), stale_attributes(kept, skipped)
        for layer in skipped:
            if id(layer) in self.memo:
                _skip(self.memo[id(layer)])
        self._generators = [each for each in self.memo.values() if isinstance(each, _GENERATORS)]

    def generator_states(self) -> list[Any]:
        """A value that compares equal for as long as the copy draws no random number."""
        return [pickle.dumps(self._generators), global_states()]

    def action_mask(self) -> np.ndarray:
        """The actions that are allowed now, as sb3-contrib asks for them."""
        with stale_reads_refused(self.layers, self._stale):
            return np.array(self.layers[0].get_wrapper_attr("action_masks")(), np.bool_).ravel()

    @contextmanager
    def running(self) -> Iterator[list[Any]]:
        """Yield the layers. What fails, or would act outside them, raises ``CannotRun``."""
        # A wrapper may read the original by a global name.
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

    def _follows(self, value: Any) -> bool:
        return _is_layer(value.__self__ if type(value) is MethodType else value)

    def _copy(self, value: Any) -> Any:
        """A layer is copied attribute by attribute, whatever its class says of pickling."""
        if not _is_layer(value):
            return super()._copy(value)
        if role(value) is Role.RECORDS:
            return self(wrapped_by(value))
        new = self._begin(value, object.__new__(type(value)))
        vars(new).update({name: self(each) for name, each in _prepared(value).items()})
        return new


def _is_layer(value: Any) -> bool:
    return isinstance(value, _LAYERS) or hasattr(type(value), "step_wait")


def _prepared(layer: Any) -> dict[str, Any]:
    """The attributes that the copy of a layer is to have."""
    attributes = {name: _SETTINGS.get(name, each) for name, each in dict(vars(layer)).items()}
    if "obs_rms" in attributes and "training" in attributes:
        attributes["training"] = False
    if attributes.get("render_mode") == "human":
        attributes["render_mode"] = None
    if isinstance(layer, SingleEnv | Batch):
        attributes["step_counter"] = None
    if isinstance(layer, SingleEnv):
        attributes["_np_random"] = np.random.default_rng(2**32)
    return attributes


def _skip(layer: Any) -> None:
    """Make a layer step as the library's class does, with its function of observations if any."""
    inner, attributes, methods = wrapped_by(layer), vars(layer), methods_of(library_class(layer))
    if inner is not None and not methods.keys() & OBSERVING:
        attributes.update({n: getattr(inner, n) for n in STEPPING if hasattr(type(inner), n)})
        return
    for name, method in methods.items():
        if name in STEPPING or inner is None:
            attributes[name] = MethodType(method, layer)
        elif name in OBSERVING and layer.observation_space == inner.observation_space:
            attributes[name] = partial(_or_unchanged, getattr(layer, name))


def _or_unchanged(function: Any, observation: Any, *arguments: Any) -> Any:
    """What the warning about a skipped layer says that the score assumes."""
    with suppress(CannotRun), side_effects_blocked():
        return function(observation, *arguments)
    return observation
