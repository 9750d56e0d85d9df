"""The two fixed sets of systems on which a policy for a family is tested. They never change."""

import itertools
from functools import cache

from collab_env.model.system import System

# Table 5.1, with mu1 = 10 and h1 = 1
SERVERS = ((2, 1), (3, 1), (3, 2), (4, 1), (4, 2), (4, 3))
MU2 = (4, 5, 6, 8, 10, 12, 15, 20, 25)
H0 = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
H2 = (0.1, 0.2, 0.5, 1, 1.5, 2)


@cache
def paper_grid() -> tuple[System, ...]:
    """The 2,268 systems of Table 5.1."""
    return _grid(SERVERS, MU2, H0, H2)


@cache
def beyond() -> tuple[System, ...]:
    """Systems that the default family never draws.

    Each has more servers than any in Table 5.1, or a rate or cost outside the default ranges.
    """
    more_servers = ((5, 2), (6, 1), (6, 3), (8, 2), (8, 5))
    grid = _grid(
        ((2, 1), (4, 2), *more_servers), (2.5, 6, 15, 40), (0.004, 0.1, 2.5), (0.04, 0.5, 1.5, 5)
    )
    return tuple(
        each
        for each in grid
        if (each.c1, each.c2) in more_servers
        or not (each.mu2 in MU2 and each.h0 in H0 and each.h2 in H2)
    )


def _grid(servers: tuple[tuple[int, int], ...], *values: tuple[float, ...]) -> tuple[System, ...]:
    return tuple(
        System(c1, c2, 10, mu2, h0, 1, h2)
        for c1, c2 in servers
        for mu2, h0, h2 in itertools.product(*values)
    )


TEST_SETS = {"paper": paper_grid, "beyond": beyond}
