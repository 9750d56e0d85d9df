"""Refuses an action mask that reads an attribute which a skipped wrapper may have to update.

A skipped wrapper's ``step`` never runs, so a mask that read ``self.last_observation``, say, would
be that of another state. Such attributes are found by their names in the wrapper's bytecode.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from types import CodeType
from typing import Any

from collab_env.baselines.scoring.wrapper_checks.layers import (
    OBSERVATION_METHODS,
    STEP_METHODS,
    LayerFault,
    library_class,
    methods_of,
    wrapped_by,
)


class StaleMask(LayerFault):
    """An action mask read an attribute that may be out of date."""


def stale_attributes(layers: Sequence[Any], skipped: Sequence[Any]) -> list[frozenset[str]]:
    """For each layer, the names of the attributes that may be out of date.

    These are the names in skipped layers' step and reset. A layer that runs keeps its own fresh.
    """
    stale = frozenset[str]().union(*(_attributes_used(each, STEP_METHODS) for each in skipped))
    return [
        stale - _attributes_used(layer, STEP_METHODS + OBSERVATION_METHODS)
        if stale and not any(layer is each for each in skipped)
        else stale
        for layer in layers
    ]


@contextmanager
def stale_reads_refused(layers: Sequence[Any], names: Sequence[frozenset[str]]) -> Iterator[None]:
    """Within the block, using one of these attributes of a copied layer raises ``StaleMask``."""
    with ExitStack() as undo:
        for layer, stale in zip(layers, names, strict=True):
            if stale:
                kind: type = type(layer)
                undo.callback(object.__setattr__, layer, "__class__", kind)
                refusing = _refusing_subclass(kind, library_class(layer), stale)
                object.__setattr__(layer, "__class__", refusing)
        yield


def _attributes_used(layer: Any, methods: tuple[str, ...]) -> frozenset[str]:
    """The names used by the user's code in these methods, and in the methods that they call."""
    kind: type = type(layer)
    library = methods_of(library_class(layer))
    own = {
        name: each.__code__
        for name, each in (methods_of(kind) | vars(layer)).items()
        if hasattr(each, "__code__") and each is not library.get(name)
    }
    names = set(methods if wrapped_by(layer) is not None else library)
    unread = dict(own)
    while reached := names & unread.keys():
        names.update(*(_names(unread.pop(name)) for name in reached))
    return frozenset(names - own.keys() - {"env", "action_masks"})


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


@lru_cache(maxsize=64)
def _refusing_subclass(kind: type, library: type, names: frozenset[str]) -> type:
    def stale(name: str) -> property:
        def read(*_: object) -> None:
            raise StaleMask(
                f"has an action mask that reads {name!r}, which is kept by a wrapper that cannot "
                "be run, so the mask might be of another state"
            )

        return property(read, read)

    body = {name: stale(name) for name in names if not hasattr(library, name)}
    return type(kind)(kind.__name__, (kind,), {**body, "__slots__": ()})
