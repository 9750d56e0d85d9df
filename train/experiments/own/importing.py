"""Making a learner's files importable in the process of its run.

A run always executes the code that was hashed. On the caller's machine ``__file__`` is the user's
own file, even if that has been edited since. On another machine it is too, if the same files are
there. Otherwise a temporary copy is unpacked for this run alone.

A file is imported under its own name: ``lab/agent.py`` is ``agent``, or ``lab.agent`` if ``lab`` is
a package. So relative imports, ``importlib.resources`` and spawned process pools work.
"""

import atexit
import importlib
import linecache
import os
import platform
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from collab_env.train.experiments.own import modules
from collab_env.train.experiments.own.bundle import Bundle, home_of
from collab_env.train.experiments.own.modules import FILE_MODULE, Source

# A process that the learner spawns imports a module by its name. This stands in for a file that has
# another name, or that no longer holds the hashed code.
_STAND_IN = """__file__ = __loader__.path = {path!r}
globals().get("__path__", []).append({folder!r})
exec(compile({code!r}, __file__, "exec"))
"""


class Installed(NamedTuple):
    """Where a run's files are: at the caller's own paths, or else perhaps in a ``copy``."""

    is_at_home: bool
    copy: Path | None = None
    unpacked: Mapping[str, bytes] = {}

    def written_in_copy(self) -> list[str]:
        """The files that the run has made or changed in the copy, which will be lost with it."""
        copy = self.copy
        files = {p.relative_to(copy).as_posix(): p for p in copy.rglob("*")} if copy else {}
        new = (n for n, path in files.items() if _content(path) not in (None, self.unpacked.get(n)))
        return sorted(name for name in new if "__pycache__" not in name)


def install(bundle: Bundle) -> Installed:
    """Have ``import`` run the bundle's sources, in the caller's working folder if it is here."""
    with suppress(OSError):
        os.chdir(bundle.working_folder)
    _search(bundle.roots, bundle.homes)
    sources = {name: source for name, source in bundle.sources.items() if source.code}
    _check_names_are_free(sources)
    paths = {name: Path(source.path) for name, source in sources.items()}
    is_at_home = bundle.machine == platform.node() and all(map(os.path.isfile, paths.values()))
    installed = Installed(is_at_home)
    if is_at_home or (paths := _same_files_here(sources, bundle.data)):
        if any(name == FILE_MODULE or not _holds(paths[name], sources[name]) for name in paths):
            _unpack(dict(_stand_in(*each, paths) for each in bundle.sources.items()))
    elif sources:
        copies = {_file_of(name, source): source.code for name, source in bundle.sources.items()}
        folder = _unpack(files := {**bundle.data, **copies})
        paths = {name: folder / _file_of(name, source) for name, source in sources.items()}
        installed = Installed(False, folder, files)
    found = {name: Source(str(path), sources[name].code) for name, path in paths.items()}
    sys.meta_path.insert(0, _HashedFinder(found))
    return installed


def _stand_in(name: str, source: Source, paths: Mapping[str, Path]) -> tuple[str, bytes]:
    path = paths.get(name, Path(source.path))
    text = _STAND_IN.format(path=str(path), folder=str(path.parent), code=source.code)
    return _file_of(name, source), text.encode()


class _HashedLoader(SourceFileLoader):
    """Runs the bytes that were hashed.

    Python's own loader could run a later edit of the file, or a stale ``.pyc``.
    """

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self._code = source.code

    def get_code(self, fullname: str) -> CodeType:
        lines = decode_source(self._code).splitlines(keepends=True)
        linecache.cache[self.path] = len(self._code), None, lines, self.path  # for tracebacks
        return compile(self._code, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        # Keep the module alive. Python then clears its variables at exit, which flushes its open
        # files even if a library still refers to one of its functions.
        self._module = module
        super().exec_module(module)


class _HashedFinder:
    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if source := self._sources.get(name):
            return spec_from_file_location(name, source.path, loader=_HashedLoader(name, source))
        return None


def _check_names_are_free(sources: Mapping[str, Source]) -> None:
    for name in sources.keys() & sys.modules.keys():
        loaded = getattr(sys.modules[name], "__file__", None)
        if not (loaded and _holds(Path(loaded), sources[name])):
            raise ImportError(
                f"{sources[name].path} has the name of a library that a run has already imported, "
                f"{name}; rename it"
            )


def _same_files_here(sources: Mapping[str, Source], data: Mapping[str, bytes]) -> dict[str, Path]:
    """Each module's file on this machine, if all of them are as they were packed."""
    paths = {}
    for name, source in sources.items():
        path = Path(source.path) if name == FILE_MODULE else modules.find(name, ())
        if path is None or not _holds(path, source):
            return {}
        paths[name] = path
    if any(path.resolve() != Path(sources[name].path).resolve() for name, path in paths.items()):
        # It is another copy of the project, whose data may be older.
        homes = {home_of(name, path) for name, path in paths.items()}
        for file, content in data.items():
            if not any(_content(home / file) == content for home in homes):
                return {}
    return paths


def _holds(path: Path, source: Source) -> bool:
    return path.is_file() and modules.read_source(path).code == source.code


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _unpack(files: Mapping[str, bytes]) -> Path:
    """Write files to a new folder, which is searched first and lasts as long as the process."""
    folder = Path(tempfile.mkdtemp(prefix="collab-env-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    _search([str(folder)], [])
    return folder


def _search(first: Sequence[str], last: Sequence[str]) -> None:
    """Put ``first`` on the path just after the standard library, and ``last`` at its end."""
    library = sysconfig.get_path("stdlib")
    standard = [p for p in sys.path if p.startswith(library) and not modules.is_installed(Path(p))]
    sys.path[:] = dict.fromkeys([*standard, *first, *sys.path, *last])
    importlib.invalidate_caches()


def _file_of(name: str, source: Source) -> str:
    return name.replace(".", "/") + ("/__init__.py" if source.is_package else ".py")
