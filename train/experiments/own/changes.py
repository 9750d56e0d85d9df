"""What a caller has changed in its own modules, as by ``config.LIMIT = 2``, carried to each run.

A run imports the files, which know nothing of that. So the values here are compared with those of
a fresh import, and the ones that differ are assigned again in the run.

A changed value is refused if it cannot be pickled, or if its file is found edited since it was
imported. One that differs at every import, such as a new network, is named, but each run makes its
own.
"""

import functools
import hashlib
import importlib
import pickle
import struct
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from collab_env.train.experiments.own import modules
from collab_env.train.experiments.own.bundle import Bundle
from collab_env.train.experiments.own.module_values import (
    Place,
    ValuePrint,
    digests_afresh,
    values_here,
)

_MOST_NAMED = 5  # in one message


class Changes(NamedTuple):
    """The changed values, as plain data.

    Attributes:
        notices: What the user should be told of them.
        imported: The modules that the caller had imported.
        pickled: Each value by its place. One pickle holds all, so two names for one stay so.
        digest: A hash of them, which is empty if there is none.
        refers_to: The modules that they need.
    """

    notices: tuple[str, ...] = ()
    imported: tuple[str, ...] = ()
    pickled: bytes = pickle.dumps({})
    digest: str = ""
    refers_to: frozenset[str] = frozenset()

    def apply(self) -> None:
        """Import first and assign after, so ``from config import LIMIT`` is as for the caller."""
        for name in self.imported:
            importlib.import_module(name)
        for (module, *path, name), value in pickle.loads(self.pickled).items():
            setattr(functools.reduce(getattr, path, sys.modules[module]), name, value)


def find_changes(bundle: Bundle) -> Changes:
    """Look into those of a learner's modules that this process has imported."""
    names = tuple(_imported(bundle))
    borrowed = _from_libraries(bundle, names)
    values = {at: each for at, each in values_here(names).items() if (at, id(each)) not in borrowed}
    if not values:
        return Changes()
    prints = {place: ValuePrint(value) for place, value in values.items()}
    try:
        fresh = digests_afresh(bundle, names)
        differing = [place for place in values if prints[place].digest != fresh.get(place)]
        again = digests_afresh(bundle, names) if differing else fresh
    except ImportError as error:
        unknown = f"any value that was changed in {', '.join(names)} will not reach the runs"
        return Changes((f"{unknown}, since a new process cannot import them ({error})",))
    changed = {place: values[place] for place in differing if fresh.get(place) == again.get(place)}
    notices = []
    if varying := [place for place in differing if place not in changed]:
        notices.append(f"each run makes its own {_named(varying)}, as no two imports give the same")
    if not changed:
        return Changes(tuple(notices))
    _check_can_be_carried(changed)
    notices.append(f"the runs take {_named(changed)} from this process, where it has been changed")
    digests = sorted((place, prints[place].digest) for place in changed)
    return Changes(
        tuple(notices),
        names,
        cloudpickle.dumps(changed),
        hashlib.sha256(repr(digests).encode()).hexdigest(),
        frozenset(module for place in changed for module in prints[place].modules),
    )


def _imported(bundle: Bundle) -> Iterator[str]:
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None) if name in bundle.sources else None
        if file and Path(file).resolve() == Path(bundle.sources[name].path).resolve():
            yield name


def _from_libraries(bundle: Bundle, names: Iterable[str]) -> set[tuple[Place, int]]:
    """The place and id of each value that came as by ``from os import environ``: not the user's."""
    found: set[tuple[Place, int]] = set()
    for name in names:
        for dotted in modules.imports(bundle.sources[name].code):
            library, _, value = dotted.rpartition(".")
            if library not in bundle.sources and hasattr(sys.modules.get(library), value):
                found.add(((name, value), id(getattr(sys.modules[library], value))))
    return found


def _check_can_be_carried(changed: Mapping[Place, Any]) -> None:
    for place, value in changed.items():
        if _is_edited_since_import(sys.modules[place[0]]):
            raise ValueError(
                f"{_named([place])} has one value in this process and another in its file, which "
                f"has been edited since it was imported; call importlib.reload({place[0]})"
            )
        try:
            cloudpickle.dumps(value)
        except Exception as error:
            raise ValueError(
                f"{_named([place])} has been changed in this process, and cannot be sent to a "
                f"worker ({error}); make it inside the learner"
            ) from None


def _is_edited_since_import(module: Any) -> bool:
    """An import leaves the time and the size of the source in the header of its ``.pyc`` file."""
    try:
        header = Path(module.__spec__.cached).read_bytes()
        by_hash, time, size = struct.unpack_from("<4xIII", header)
    except (AttributeError, TypeError, OSError, struct.error):
        return False  # there is no telling, and the notice names the value
    now = Path(module.__file__).stat()
    return not by_hash and (time, size) != (int(now.st_mtime) % 2**32, now.st_size % 2**32)


def _named(places: Iterable[Place]) -> str:
    names = [".".join(place) for place in places]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
