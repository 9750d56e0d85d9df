"""A copy of an environment's layers, to be run in place of the original."""

import pickle
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import MethodType
from typing import Any

import numpy as np

from collab_env.baselines.scoring.environments.deep_copy import Copier, LeftOut, drop_finaliser
from collab_env.baselines.scoring.environments.guard import Unchecked, guarded
from collab_env.baselines.scoring.environments.layers import (
    STEPPING,
    Fault,
    layers_of,
    library_class,
    methods_of,
    only_records,
    wrapped_by,
)
from collab_env.baselines.scoring.generators import global_states
from collab_env.batch.core import Batch
from collab_env.live import REPORTED_COUNTS
from collab_env.single_env import SingleEnv

# Set in each layer that has the attribute: statistics stand still, and a reset is always allowed.
_SETTINGS = {"_update_running_mean": False, "allow_early_resets": True, "reset_keywords": ()}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Copy:
    """New layers in the state of the old. They count against no budget, and open no window.

    Args:
        layers: Outermost first. The last may stand in for what the wrappers really hold.
        skipped: Layers whose own stepping is left out, so that they change nothing.

    Attributes:
        layers: The copies, without those of a library that only record.
    """

    def __init__(self, layers: Sequence[Any], skipped: Sequence[Any] = ()) -> None:
        stacks = [*map(layers_of, vars(layers[-1]).get("envs", ())), layers]
        new: dict[int, Any] = {}
        for stack in stacks:
            below = None
            for layer in reversed(stack):
                if below is not None:
                    new[id(wrapped_by(layer))] = below
                below = new[id(layer)] = (
                    below if only_records(layer) else object.__new__(type(layer))
                )
        self._copier = Copier(new)
        originals = [each for stack in stacks for each in stack if not only_records(each)]
        try:
            for layer in originals:
                _prepare(self._copier.fill(new[id(layer)], layer))
        finally:
            copies = list(self._copier.memo.values())
            for each in copies:
                drop_finaliser(each)
        for layer in originals[::-1]:
            if any(layer is each for each in skipped):
                _skip(new[id(layer)])
        for each in copies:
            if isinstance(each, SingleEnv | Batch):
                each.step_counter = None
        self.layers = [new[id(layer)] for layer in layers if not only_records(layer)]
        self._missing = {str(each) for each in copies if type(each) is LeftOut}
        self._missing |= {type(each).__name__ for each in layers if only_records(each)}
        self._generators = [each for each in copies if isinstance(each, _GENERATORS)]
        if isinstance(base := self.layers[-1], SingleEnv):
            base.np_random = np.random.default_rng(2)
            self._generators.append(base.np_random)

    def generator_states(self) -> list[Any]:
        """A value that compares equal for as long as the copy draws no random number."""
        return [pickle.dumps(self._generators), global_states()]

    @contextmanager
    def running(self) -> Iterator[list[Any]]:
        """Yield the layers. Code that would have an effect outside them raises ``Unchecked``."""
        memo = self._copier.memo  # a wrapper may read the original by a global name
        token = REPORTED_COUNTS.set(lambda env: memo.get(id(env), env)._state)
        try:
            with guarded():
                yield self.layers
        except (Fault, Unchecked):
            raise
        except Exception as error:
            missing = ", ".join(sorted(self._missing))
            if not missing:
                raise
            raise Unchecked(f"raised {error!r} in a copy that lacks its {missing}") from error
        finally:
            REPORTED_COUNTS.reset(token)


def _prepare(layer: Any) -> None:
    attributes = vars(layer)
    attributes.update({name: value for name, value in _SETTINGS.items() if name in attributes})
    if "obs_rms" in attributes and "training" in attributes:
        attributes["training"] = False
    if attributes.get("render_mode") == "human":
        attributes["render_mode"] = None


def _skip(layer: Any) -> None:
    """Make a wrapper pass everything on, or a subclass act as the class that it extends."""
    if (inner := wrapped_by(layer)) is None:
        methods = methods_of(library_class(layer))
        vars(layer).update({name: MethodType(each, layer) for name, each in methods.items()})
    else:
        vars(layer).update({n: getattr(inner, n) for n in STEPPING if hasattr(type(inner), n)})
        vars(layer).update(dict.fromkeys(("observation", "observations"), lambda same: same))
