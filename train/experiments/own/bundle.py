"""A learner's files, as they travel to a worker and are made importable there.

A worker imports the user's own files if they hold the bytes that were hashed. If they are absent,
as on a cluster, or have been edited since, it unpacks copies and imports those.
"""

import gc
import importlib
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Self

from collab_env.train.experiments.own import modules
from collab_env.train.experiments.own.modules import Source

MAX_DATA_BYTES = 20 * 2**20
MAX_DATA_FILES = 2000
_NOT_DATA = {"pyvenv.cfg", "experiment.json"}  # a folder with one of these is left behind
# For a file that cannot be imported under its own name: a module that runs it.
_ALIAS = "__file__ = {!r}\nexec(compile({!r}, __file__, 'exec'))\n"


class Bundle(NamedTuple):
    """Modules by name, other files by their path from the import root, and folders to search."""

    sources: Mapping[str, Source]
    data: Mapping[str, bytes]
    roots: tuple[str, ...]

    @classmethod
    def of(cls, sources: Mapping[str, Source], roots: Sequence[Path]) -> Self:
        """Read the data files that go with some modules, the smallest first, up to the limits."""
        found = dict(islice(_data_files(sources), MAX_DATA_FILES))
        data, room = {}, MAX_DATA_BYTES
        for name, path in sorted(found.items(), key=lambda item: _size(item[1])):
            if (room := room - _size(path)) >= 0:
                with suppress(OSError):
                    data[name] = path.read_bytes()
        return cls(sources, data, tuple(map(str, roots)))

    def install(self) -> None:
        """Have ``import`` run these sources, and run them afresh, so no run affects the next."""
        if self._loaded():
            gc.collect()  # orders an open file's layers, so that its buffer is the first to go
            for name in self._loaded():
                del sys.modules[name]
            gc.collect()
        elif self.sources:  # none of the user's objects exists yet; a frozen file is never closed
            gc.freeze()  # so that those collections skip all that the libraries hold
        homes = [str(_root(name, source)) for name, source in self.sources.items()]
        _search(self.roots, homes)
        if not self._in_place():
            folder = Path(_scratch(tuple(self.sources.items())).name)
            if not any(folder.iterdir()):
                self._unpack(folder)
            _search([str(folder)], [])

    def _loaded(self) -> list[str]:
        return [name for name in list(sys.modules) if name.partition(".")[0] in self.sources]

    def _in_place(self) -> bool:
        for name, source in self.sources.items():
            path = modules.find(name, ())
            if source.code and (path is None or modules.read_source(path).code != source.code):
                return False
        return True

    def _unpack(self, folder: Path) -> None:
        files = dict(self.data)
        for name, source in self.sources.items():
            code = source.code
            if not Path(source.path).match(_file_of(name, source)):
                code = _ALIAS.format(source.path, code).encode()
            files[_file_of(name, source)] = code
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


@cache
def _scratch(sources: object) -> TemporaryDirectory[str]:
    """One folder for each version of the code, which lasts as long as the process."""
    return TemporaryDirectory(prefix="collab-env-", ignore_cleanup_errors=True)


def _search(first: Sequence[str], last: Sequence[str]) -> None:
    """Put folders ahead of all on the path but the standard library, and others at its end."""
    library = sysconfig.get_path("stdlib")
    standard = [p for p in sys.path if p.startswith(library) and not modules.is_installed(Path(p))]
    sys.path[:] = dict.fromkeys([*standard, *first, *sys.path, *last])
    importlib.invalidate_caches()


def _file_of(name: str, source: Source) -> str:
    return name.replace(".", "/") + ("/__init__.py" if source.is_package else ".py")


def _root(name: str, source: Source) -> Path:
    """The folder from which a module is imported, where its path is one of this system."""
    return Path(source.path, *[".."] * (_file_of(name, source).count("/") + 1)).resolve()


def _data_files(sources: Mapping[str, Source]) -> Iterator[tuple[str, Path]]:
    """The files that a lone module names and has beside it, and every file of a package."""
    tops = {name: source for name, source in sources.items() if "." not in name}
    for source in (each for each in tops.values() if not each.is_package):
        for path in Path(source.path).parent.glob("[!.]*.*"):
            if os.fsencode(path.name) in source.code and path.is_file():
                yield path.name, path
    for name, source in tops.items():
        home = Path(source.path).parent
        for folder, inner, files in os.walk(home) if source.is_package else ():
            if Path(folder) != home and not _NOT_DATA.isdisjoint(files):
                inner[:] = files[:] = []
            inner[:] = [each for each in inner if not each.startswith((".", "__pycache__"))]
            for path in (Path(folder, file) for file in files if not file.startswith(".")):
                if path.is_file():
                    yield Path(name, path.relative_to(home)).as_posix(), path


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0
