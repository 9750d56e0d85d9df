"""Finding the user's source files that a learner imports, without importing them."""

import ast
import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

FILE_MODULE = "own_learner"  # the module name of a file whose own name cannot be imported
_NEVER_CARRIED = {"collab_env", "__main__", *sys.stdlib_module_names}


class Source(NamedTuple):
    """A module's file. A package with no ``__init__.py`` has empty code."""

    path: str
    code: bytes

    @property
    def is_package(self) -> bool:
        """Whether it is a package's ``__init__.py``."""
        return self.path.endswith("__init__.py")


def read_source(path: Path) -> Source:
    """A file, with Unix line ends so that it hashes alike on every system."""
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
    """The user's own modules among ``names``, and those that they import in turn."""
    found: dict[str, Source] = {}
    waiting, seen = list(names), set()
    while waiting:
        name = waiting.pop()
        if name in seen or name.partition(".")[0] in _NEVER_CARRIED:
            continue
        seen.add(name)
        path = find(name, roots) if all(name.split(".")) and "*" not in name else None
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


def parse(code: bytes) -> ast.Module:
    """A file's syntax tree. One with a syntax error is empty: the run will fail, and show where."""
    try:
        return ast.parse(code)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def imports(code: bytes, package: str = "") -> list[str]:
    """Every name that may be a module which ``code`` imports, at its top or in a function."""
    names = []
    for node in ast.walk(parse(code)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, (above, node.module)))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


def real_name(path: Path, code: bytes) -> tuple[str | None, Path]:
    """The name under which a file is imported, and the folder in which that name is found.

    It is part of a package if its folder has an ``__init__.py``, or it imports relatively. The name
    is None if no import could reach it, or another module has it.
    """
    parts, root = [path.stem], path.parent
    relative = [len(dots) for dots in re.findall(rb"^\s*from\s+(\.+)", code, re.MULTILINE)]
    while len(parts) <= max(relative, default=0) or (root / "__init__.py").is_file():
        if not _is_free(root.name):
            break
        parts, root = [root.name, *parts], root.parent
    if path.suffix != ".py" or "." in path.stem or not _is_free(parts[0]):
        return None, root
    taken = len(parts) == 1 and any(map(is_installed, _places(path.stem, ())))
    return None if taken else ".".join(parts).removesuffix(".__init__"), root


def _is_free(name: str) -> bool:
    return bool(name) and "." not in name and name not in _NEVER_CARRIED


def installed_digest(name: str) -> str:
    """A hash of the installed package that holds a module. Empty if it is not installed."""
    top = name.partition(".")[0]
    path = find(top, ()) or find(name, ())
    if top in _NEVER_CARRIED or path is None or not is_installed(path):
        return ""
    files = path.parent.rglob("*.py") if path.name == "__init__.py" else [path]
    codes = sorted(read_source(file).code for file in files)
    return hashlib.sha256(b"\0".join(codes)).hexdigest()
