"""How much the solver will take on. Each check runs before anything is allocated.

To keep costs within a double, ``mu2/mu1``, ``h2/h1`` and ``arrival_rate/mu1`` (or ``mu0/mu1``) must
be within 10⁶⁰ of 1 either way, ``h0/h1`` and ``mistake_cost·mu1/h1`` at most 10⁶⁰, and ``h1/mu1``
within 10¹⁵⁰ either way.
"""

from collab_env.model.problem import check_system
from collab_env.model.system import System

MAX_TABLE = 250_000_000  # cells in one table: 2 GB
MAX_PASS = 10**10  # cells in a pass that keeps one row
MAX_SEARCH_ROWS, MAX_SEARCH_CELLS = 10**8, 10**9  # looking for a threshold on an unbounded queue
MAX_RATIO, MAX_UNIT = 1e60, 1e150  # within these, no cost leaves the range of a double


def check_size(c1: int, queue: int, limit: int, what: str) -> None:
    """Refuse more than ``limit`` decision states."""
    if c1 * queue > limit:
        raise ValueError(
            f"queue × c1 = {queue:,} × {c1:,} is past the limit of {limit:,} states for {what}; "
            "lower queue or c1"
        )


def check_range(system: System) -> None:
    """Refuse anything but a system whose costs a double can hold."""
    check_system(system)
    for name, value, low, high in (
        ("mu2/mu1", system.mu2 / system.mu1, 1 / MAX_RATIO, MAX_RATIO),
        ("h2/h1", system.h2 / system.h1, 1 / MAX_RATIO, MAX_RATIO),
        ("h0/h1", system.h0 / system.h1, 0, MAX_RATIO),
        ("h1/mu1", system.h1 / system.mu1, 1 / MAX_UNIT, MAX_UNIT),
    ):
        if not low <= value <= high:
            raise ValueError(f"{name} must be from {low:g} to {high:g} to solve, got {value:g}")
