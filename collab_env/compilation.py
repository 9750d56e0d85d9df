"""Compiling with numba. Import this only where a kernel is needed: numba is slow to load."""

import contextlib
import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from collab_env import __version__
from collab_env.model import dynamics

Function = TypeVar("Function", bound=Callable[..., Any])


class _SourceKeyedCache(FunctionCache):
    """A disk cache that goes stale when any file in the kernel's folder or in ``model`` changes.

    numba's own checks only the kernel's file, so it misses an edit to a function that is called.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Read now, while the files still hold the code that was imported.
        self._sources = [_digest(Path(inspect.getfile(of)).parent) for of in (function, dynamics)]

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(sig, codegen), __version__, *self._sources)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk if any cache folder is writable.

    It may call ``inlined`` functions of its own folder, and those in ``dynamics.COMPILED``.
    """
    compiled = numba.njit(error_model="numpy")(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        # With a read-only install and a read-only home, each process compiles for itself.
        with contextlib.suppress(RuntimeError):
            compiled._cache = _SourceKeyedCache(function)
    return compiled


def inlined(function: Function) -> Function:
    """Let kernels call a plain function, which stays plain for its Python callers."""
    return register_jitable(error_model="numpy", forceinline=True)(function)


@cache
def _digest(folder: Path) -> str:
    """A hash of a folder's source. A zipped install has none, so the key has the version too."""
    sources = (path.read_bytes() for path in sorted(folder.glob("[!.]*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


for _function in dynamics.COMPILED:
    inlined(_function)
