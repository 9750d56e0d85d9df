"""The nine benchmark scenarios.

On most systems some fixed rule is nearly optimal, and a small gap says little about learning.
These were chosen so that the best of π1–π4 is 2% to 14% off, except in ``never-collaborate``,
the control.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from collab_env.model.system import System


class Scenario(NamedTuple):
    """A system and the backlog it starts with, as a named tuple.

    Example:
        >>> system, queue = SCENARIOS["large"]
        >>> system.c1, queue
        (20, 200)
    """

    system: System
    queue: int


SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        # System(c1, c2, mu1, mu2, h0, h1, h2), queue
        "default": Scenario(System(4, 2, 1, 1.5, 0.2, 1, 0.2), 30),  # Example 4.12
        "blocking": Scenario(System(4, 1, 10, 15, 0.1, 1, 0.1), 30),
        "slow-specialist": Scenario(System(3, 1, 10, 6, 0.02, 1, 0.1), 30),
        "costly-specialist": Scenario(System(4, 2, 3, 30, 0.1, 1, 12.5), 30),  # Example 4.13
        "ample-specialists": Scenario(System(4, 4, 10, 5, 0.25, 1, 0.1), 30),
        "never-collaborate": Scenario(System(3, 1, 10, 5, 0.1, 1, 1), 30),
        "heuristic-trap": Scenario(System(3, 1, 10, 25, 0.01, 1, 0.5), 20),
        "large": Scenario(System(20, 6, 1, 1.5, 0.2, 2, 0.2), 200),
        "surge": Scenario(System(100, 30, 1, 1.5, 0.1, 2.5, 0.2), 2000),
    }
)
