"""The source files that a learner rests on: found without importing them, and imported from memory.

A worker thus runs the very bytes that were hashed, whether its own copy is edited or absent.
"""

import ast
import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, spec_from_loader
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

_NEVER_CARRIED = {"collab_env", "__main__", *sys.stdlib_module_names}


class Source(NamedTuple):
    """A module's file. A package with no ``__init__.py`` has empty code."""

    path: str
    code: bytes


def read_source(path: Path) -> Source:
    """A file, with the line ends that it would have on any system."""
    return Source(str(path.absolute()), path.read_bytes().replace(b"\r\n", b"\n"))


def is_installed(path: Path) -> bool:
    """Whether a file is part of an installed package, which workers must have themselves."""
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def find(name: str, roots: Sequence[Path]) -> Path | None:
    """The source file that ``import name`` would run, looking in ``roots`` first."""
    top, *rest = name.split(".")
    for place in _places(top, roots):
        stem = place.joinpath(*rest)
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if os.path.isfile(path):  # noqa: PTH113 (it never raises)
                return path
    return None


def _places(top: str, roots: Sequence[Path]) -> Iterator[Path]:
    yield from (root / top for root in roots)
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return
    if spec and spec.submodule_search_locations:
        yield from map(Path, spec.submodule_search_locations)
    elif spec and spec.has_location and spec.origin:
        yield Path(spec.origin).with_suffix("")


def gather(names: Iterable[str], roots: Sequence[Path]) -> dict[str, Source]:
    """The user's own modules among ``names``, with all of their own that those import."""
    found: dict[str, Source] = {}
    waiting, seen = list(names), set()
    while waiting:
        name = waiting.pop()
        if name in seen or name.partition(".")[0] in _NEVER_CARRIED:
            continue
        seen.add(name)
        path = find(name, roots) if all(map(str.isidentifier, name.split("."))) else None
        if path is None or is_installed(path):
            continue
        found[name] = read_source(path)
        is_package = path.name == "__init__.py"
        waiting += imports(found[name].code, name if is_package else name.rpartition(".")[0])
        folder = path.parent.parent if is_package else path.parent
        while name := name.rpartition(".")[0]:
            found.setdefault(name, Source(str(folder / "__init__.py"), b""))
            waiting.append(name)
            folder = folder.parent
    return found


def imports(code: bytes, package: str = "") -> list[str]:
    """Every name that may be a module which ``code`` imports, at its top or in a function."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):
        return []  # the run will fail, and show where
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, (above, node.module)))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


def installed_digest(name: str) -> str:
    """A hash of all the source of the installed package that a module is part of; else nothing."""
    top = name.partition(".")[0]
    path = find(top, ()) or find(name, ())
    if top in _NEVER_CARRIED or path is None or not is_installed(path):
        return ""
    files = path.parent.rglob("*.py") if path.name == "__init__.py" else [path]
    codes = sorted(read_source(file).code for file in files)
    return hashlib.sha256(b"\0".join(codes)).hexdigest()


class _Carried(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    def __init__(self) -> None:
        self.sources: Mapping[str, Source] = {}

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return spec_from_loader(fullname, self) if fullname in self.sources else None

    def get_filename(self, fullname: str | None = None) -> str:
        return self.sources[str(fullname)].path

    def get_data(self, path: str) -> bytes:
        carried = dict(self.sources.values())
        return carried[path] if path in carried else Path(path).read_bytes()

    def exec_module(self, module: Any) -> None:
        cloudpickle.register_pickle_by_value(module)  # so that a saved model opens without it
        super().exec_module(module)


_CARRIED = _Carried()


def install(sources: Mapping[str, Source], roots: Sequence[str]) -> None:
    """Have ``import`` run these sources, and run them afresh, so that no run affects the next."""
    for name in (*_CARRIED.sources, *sources):
        sys.modules.pop(name, None)
    _CARRIED.sources = sources
    if _CARRIED not in sys.meta_path:
        sys.meta_path.insert(0, _CARRIED)
    sys.path += [root for root in roots if root not in sys.path]  # for what is imported by name
