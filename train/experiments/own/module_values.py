"""The values that a user's modules hold: here, and when they are imported in a new process."""

import importlib
import io
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from collab_env.train.experiments.own.bundle import Bundle
from collab_env.train.experiments.own.fingerprint import BOOKKEEPING, Fingerprint
from collab_env.train.experiments.own.importing import install

Place = tuple[str, ...]  # a module's name, then attributes: ("config", "Settings", "rate")

_INSIDE = "COLLAB_ENV_READING_MODULES"  # set in the environment of the new process
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {__name__} import write_digests; write_digests(sys.argv.pop())"
)


class ValuePrint(Fingerprint):
    """A fingerprint of any value. Of a part that cannot be pickled, only the type counts."""

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, io.IOBase):
            return iter([str(getattr(value, "name", ""))])
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:  # it may be a data set
            return iter([str(value.dtype), value.shape, sha256(value.tobytes()).digest()])
        try:
            return iter(list(super()._parts(value)))
        except Exception:
            return iter([])


def values_here(names: Iterable[str]) -> dict[Place, Any]:
    """The variables of modules, with their classes' attributes and their functions' defaults."""
    return dict(item for name in names for item in _values((name,), sys.modules[name]))


def _values(place: Place, holder: Any) -> Iterator[tuple[Place, Any]]:
    for name, value in list(vars(holder).items()):
        is_special = name.startswith("__") and name.endswith("__")
        if isinstance(value, ModuleType) or name in BOOKKEEPING:
            continue
        here = (*place, name)
        if not is_special or isinstance(value, FunctionType):
            yield here, value
        if isinstance(value, type | FunctionType) and _is_defined_at(here, value):
            yield from _values(here, value)
            if isinstance(value, FunctionType):
                yield (*here, "__defaults__"), value.__defaults__
                yield (*here, "__kwdefaults__"), value.__kwdefaults__


def _is_defined_at(place: Place, value: Any) -> bool:
    return (value.__module__, value.__qualname__) == (place[0], ".".join(place[1:]))


def digests_afresh(bundle: Bundle, names: Sequence[str]) -> dict[Place, str]:
    """The digest of each value when a new process imports these modules, or ``ImportError``."""
    if _INSIDE in os.environ:
        raise RuntimeError("a module starts an experiment as it is imported")
    with TemporaryDirectory(prefix="collab-env-") as folder:
        file, errors = Path(folder, "modules"), Path(folder, "errors")
        sources = {name: bundle.sources[name] for name in names}
        file.write_bytes(pickle.dumps((bundle._replace(sources=sources, data={}), names)))
        with errors.open("wb") as stderr:  # a pipe would wait for any process that they start
            done = subprocess.run(
                [sys.executable, "-P", "-c", _START, file, json.dumps(list(map(str, sys.path)))],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=stderr,
                env=os.environ | {_INSIDE: "1", "MPLBACKEND": "agg"},
            )
        if not (answer := file.with_suffix(".digests")).exists():
            lines = errors.read_text(errors="replace").strip().splitlines()
            raise ImportError(lines[-1] if lines else f"exit status {done.returncode}")
        return pickle.loads(answer.read_bytes())


def write_digests(file: str) -> None:
    """The whole life of that new process. It runs none of the modules' exit handlers."""
    bundle, names = pickle.loads(Path(file).read_bytes())
    install(bundle)
    for name in names:
        importlib.import_module(name)
    digests = {place: ValuePrint(value).digest for place, value in values_here(names).items()}
    Path(file).with_suffix(".digests").write_bytes(pickle.dumps(digests))
    os._exit(0)
