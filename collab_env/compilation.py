"""Compiling with numba. Import this only where a kernel is needed: numba is slow to load."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from collab_env.model.system import holding_cost, service_rates

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk if any cache folder is writable."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # a read-only install and a read-only home: compile in each process
        return numba.njit(error_model="numpy")(function)


def inlined(function: Function) -> Function:
    """Let kernels call a plain function, which stays plain for its Python callers."""
    return register_jitable(error_model="numpy", forceinline=True)(function)


inlined(service_rates)
inlined(holding_cost)
