"""A learner's source and data files, packed for a worker that may lack them."""

import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self

from collab_env.train.experiments.own.modules import Source

MAX_DATA_BYTES = 20 * 2**20
MAX_DATA_FILES = 2000
_NOT_DATA = {"pyvenv.cfg", "experiment.json"}  # marks a virtualenv or a results folder


class Bundle(NamedTuple):
    """All that a worker needs to import a learner. Paths are the caller's, and kept as text, since
    the worker may run another operating system.

    Attributes:
        sources: Modules by name.
        data: Other files, by their POSIX path from the folder in which their module is found.
        roots: Folders to search before any library.
        homes: The folders in which the modules are found, to search last.
        working_folder: The caller's working folder.
        machine: The name of the caller's machine.
    """

    sources: Mapping[str, Source]
    data: Mapping[str, bytes]
    roots: tuple[str, ...]
    homes: tuple[str, ...]
    working_folder: str
    machine: str

    @classmethod
    def of(cls, sources: Mapping[str, Source], roots: Sequence[Path]) -> Self:
        """Read the data files that go with some modules, the smallest first, up to the limits."""
        sizes, data, room = {}, {}, MAX_DATA_BYTES
        for name, path in islice(_data_files(sources), MAX_DATA_FILES):
            with suppress(OSError):
                sizes[name] = path.stat().st_size, path
        for name, (size, path) in sorted(sizes.items(), key=lambda item: item[1][0]):
            if (room := room - size) >= 0:
                with suppress(OSError):
                    data[name] = path.read_bytes()
        homes = dict.fromkeys(str(home_of(name, Path(each.path))) for name, each in sources.items())
        folders = tuple(map(str, roots)), tuple(homes), str(Path.cwd())
        return cls(sources, data, *folders, platform.node())


def home_of(name: str, path: Path) -> Path:
    """The folder from which a module is imported, given its file on this system."""
    depth = name.count(".") + 1 + (path.name == "__init__.py")
    return Path(path, *[".."] * depth).resolve()


def _data_files(sources: Mapping[str, Source]) -> Iterator[tuple[str, Path]]:
    """Every file in a package; and for a single module, the files beside it that it mentions."""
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
