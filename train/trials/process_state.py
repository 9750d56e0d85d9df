"""What a process shares between its runs: the global generators, and torch's settings.

torch is never imported here. It is looked after if the learner imports it, even in mid-run.
"""

import importlib.util
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np


@contextmanager
def kept_generators() -> Iterator[None]:
    """Undo whatever is drawn from the global generators of Python, NumPy and torch."""
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
        yield


@contextmanager
def seeded_process(seed: int) -> Iterator[None]:
    """Make a run depend on its seed alone, and not on what this process ran before."""
    with kept_generators(), ExitStack() as undo:

        def prepare(torch: Any) -> None:
            distribution = torch.distributions.Distribution
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            undo.callback(distribution.set_default_validate_args, distribution._validate_args)
            torch.set_num_threads(1)  # which also fixes the order of sums
            distribution.set_default_validate_args(False)
            torch.manual_seed(seed)

        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            prepare(torch)
        else:
            undo.enter_context(_AfterImport("torch", prepare))
        yield


class _AfterImport:
    """Within its ``with`` block, calls ``then(module)`` as soon as a module has been imported."""

    def __init__(self, name: str, then: Callable[[Any], None]) -> None:
        self._name, self._then = name, then
        self._active = self._searching = False

    def __enter__(self) -> None:
        self._active = True
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: Any) -> None:
        self._active = False
        with suppress(ValueError):
            sys.meta_path.remove(self)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._name or self._searching:
            return None
        self._searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_then(module: Any) -> None:
                execute(module)
                if self._active and module.__name__ == name:
                    self._then(module)

            spec.loader.exec_module = execute_then
        return spec
