"""The state of a process that a run depends on: the global generators, and torch's settings."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from collab_env.baselines.scoring.global_generators import kept_generators


@contextmanager
def seeded_process(seed: int) -> Iterator[None]:
    """Make a run depend on its seed alone, and not on what this process ran before.

    If the learner may use torch, import that first.
    """
    with kept_generators(), ExitStack() as undo:
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            distribution = torch.distributions.Distribution
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            undo.callback(distribution.set_default_validate_args, distribution._validate_args)
            torch.set_num_threads(1)  # which also fixes the order of sums
            distribution.set_default_validate_args(False)
            torch.manual_seed(seed)
        yield
