"""Noting the state that a user's code can reach, to see whether it moves and to put it back."""

import operator
import random
import sys
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from collab_env.baselines.scoring.isolation.reach import Reach, Slot, is_torch

_FRESH_CHANCE = {"default_rng", "RandomState", "Random", "SystemRandom", "urandom", "secrets"}


class _Kept:
    """A value as it was."""

    def __init__(self, slot: Slot, same: Callable[[Any, Any], bool] = operator.is_) -> None:
        self._slot, self._same, self._value = slot, same, slot.get()

    def moved(self) -> bool:
        return not self._same(self._slot.get(), self._value)

    def restore(self) -> None:
        if self.moved():
            self._slot.put(self._value)


class Snapshot:
    """The global generators, and all within reach of ``roots`` that has at most ``limit`` items."""

    def __init__(self, roots: Iterable[Any], limit: int) -> None:
        self.reach = Reach(roots)
        self._limit = limit
        self._generators = [_Kept(slot, _equal) for slot in _global_generators()]
        self._networks: list[_Kept] = []
        self._data = [_Kept(slot) for slot in self.reach.slots]
        for value in self.reach.values:
            self.keep(value)

    def keep(self, value: Any) -> None:
        """Note one more container, array, generator or network."""
        if slot := _generator_state(value):
            self._generators.append(_Kept(slot, _equal))
        elif is_torch(value, "Module"):
            for part in value.modules():
                mode = part, "training"
                self._networks.append(_Kept(Slot(partial(getattr, *mode), partial(setattr, *mode))))
            self._networks += [_tensor(each) for each in value.buffers()]
        elif is_torch(value, "Tensor"):
            if value.numel() <= self._limit and not value.requires_grad:
                self._data.append(_tensor(value))
        elif isinstance(value, np.ndarray):
            if value.size <= self._limit and value.flags.writeable:
                self._data.append(_Kept(Slot(value.copy, partial(np.copyto, value)), _equal))
        elif isinstance(value, dict | list | deque | set) and len(value) <= self._limit:
            read = partial(dict if isinstance(value, dict) else list, value)
            self._data.append(_Kept(Slot(read, partial(_refill, value)), _same_items))

    def drew(self) -> bool:
        """Whether a generator has moved, or the code could have made a new one."""
        return any(each.moved() for each in self._generators) or bool(
            self.reach.names & _FRESH_CHANCE
        )

    def changed(self) -> bool:
        """Whether a variable, container or array has changed."""
        return any(each.moved() for each in self._data)

    def restore(self, data: bool = True) -> None:
        """Put back the generators, the networks' modes and statistics, and all other ``data``."""
        for each in (*(self._data if data else ()), *self._networks, *self._generators):
            each.restore()


def _global_generators() -> list[Slot]:
    slots = [Slot(random.getstate, random.setstate), Slot(np.random.get_state, np.random.set_state)]
    if torch := sys.modules.get("torch"):
        slots.append(Slot(torch.get_rng_state, torch.set_rng_state))
        if torch.cuda.is_initialized():
            slots.append(Slot(torch.cuda.get_rng_state_all, torch.cuda.set_rng_state_all))
    return slots


def _generator_state(value: Any) -> Slot | None:
    if isinstance(value, np.random.Generator):
        state = value.bit_generator, "state"
        return Slot(partial(getattr, *state), partial(setattr, *state))
    if isinstance(value, np.random.RandomState) or is_torch(value, "Generator"):
        return Slot(value.get_state, value.set_state)
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return Slot(value.getstate, value.setstate)
    return None


def _tensor(tensor: Any) -> _Kept:
    return _Kept(Slot(tensor.detach().clone, tensor.detach().copy_), _equal)


def _refill(container: Any, items: Any) -> None:
    if isinstance(container, dict):  # in place, so that an object never lacks its attributes
        for key in container.keys() - items.keys():
            del container[key]
        for key, value in items.items():
            container[key] = value
    else:
        container.clear()
        (container.update if isinstance(container, set) else container.extend)(items)


def _same_items(now: Any, then: Any) -> bool:
    if isinstance(now, dict):
        return list(now) == list(then) and all(map(operator.is_, now.values(), then.values()))
    return len(now) == len(then) and all(map(operator.is_, now, then))


def _equal(now: Any, then: Any) -> bool:
    if isinstance(now, np.ndarray):
        return now.tobytes() == then.tobytes()
    if is_torch(now, "Tensor"):
        return bool(now.equal(then))
    if isinstance(now, dict):
        return all(map(_equal, now.values(), then.values()))
    if isinstance(now, tuple | list) and len(now) < 100:  # a longer one holds plain numbers
        return all(map(_equal, now, then))
    return bool(now == then)
