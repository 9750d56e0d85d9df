"""Compiling with numba. Import this only where a kernel is needed: numba is slow to load."""

import contextlib
import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from collab_env import __version__
from collab_env.model.system import holding_cost, service_rates

Function = TypeVar("Function", bound=Callable[..., Any])


class _SourceKeyedCache(FunctionCache):
    """numba looks only at a kernel's own file. This also looks at all that the kernel inlines."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        sources = sorted(_digest(path) for path in _files_used(self._py_func, set()))
        return (*super()._index_key(sig, codegen), __version__, *sources)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk if any cache folder is writable."""
    compiled = numba.njit(error_model="numpy")(_remember(function))
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        # With a read-only install and a read-only home, each process compiles for itself.
        with contextlib.suppress(RuntimeError):
            compiled._cache = _SourceKeyedCache(function)
    return compiled


def inlined(function: Function) -> Function:
    """Let kernels call a plain function, which stays plain for its Python callers."""
    return register_jitable(error_model="numpy", forceinline=True)(_remember(function))


def _remember(function: Function) -> Function:
    """Read a function's file now, while it still holds the code that was imported."""
    _digest(inspect.getfile(function))
    return function


@cache
def _digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # a zipped or frozen install has no such file; its version is in the key
        return ""


def _files_used(function: Any, seen: set[Any]) -> set[str]:
    """The files of a function, and of our functions, classes and modules that it names, in turn."""
    seen.add(function)
    files = {inspect.getfile(function)}
    if not inspect.isfunction(function):
        return files
    names = _names(function.__code__)
    named = [function.__globals__.get(name) for name in names]
    for module in [each for each in named if isinstance(each, ModuleType)]:
        named += [vars(module).get(name) for name in names]
    for each in (getattr(each, "py_func", each) for each in named):
        home = getattr(inspect.getmodule(each), "__name__", "")
        defined = inspect.isfunction(each) or inspect.isclass(each) or inspect.ismodule(each)
        if defined and home.startswith("collab_env.") and each not in seen:
            files |= _files_used(each, seen)
    return files


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


inlined(service_rates)
inlined(holding_cost)
