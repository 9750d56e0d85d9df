"""The queueing system: its parameters, service rates and holding cost.

Notation, after Lu, Lewis and Pender (2026): in state ``(i, k, ell)``, ``i`` jobs queue, ``k`` are
served alone at station 1, and ``ell`` are at station 2, with a specialist or waiting for one.

The simulators and the solvers call the two functions with a :class:`System` or any record with the
same fields, from Python and from compiled code. ``events`` has the rates for arrays of states.
"""

from dataclasses import dataclass
from typing import Any

from collab_env.checks import positive_number, whole_number

MAX_SERVERS = 10**4


@dataclass(frozen=True)
class System:
    """Servers, service rates and holding costs.

    Attributes:
        c1: Flexible servers, 1 to 10,000.
        c2: Specialists, 1 to 10,000.
        mu1: Rate of service alone, at station 1.
        mu2: Rate of service with a specialist, at station 2.
        h0: Cost per unit time of a job in the queue; may be zero.
        h1: Cost per unit time of a job at station 1.
        h2: Cost per unit time of a job at station 2, served or waiting.

    Example:
        >>> System(c1=4, c2=2, mu1=1, mu2=1.5, h0=0.2, h1=1, h2=0.2).mu2
        1.5
    """

    c1: int
    c2: int
    mu1: float
    mu2: float
    h0: float
    h1: float
    h2: float

    _FEWEST_SPECIALISTS = 1

    def __post_init__(self) -> None:
        for name, fewest in (("c1", 1), ("c2", self._FEWEST_SPECIALISTS)):
            count = whole_number(name, getattr(self, name), fewest, MAX_SERVERS)
            object.__setattr__(self, name, count)
        for name in ("mu1", "mu2", "h0", "h1", "h2"):
            number = positive_number(name, getattr(self, name), or_zero=name == "h0")
            object.__setattr__(self, name, number)


def service_rates(system: Any, k: int, ell: int) -> tuple[Any, Any]:
    """Completion rates of station 1 and station 2. Their sum is the paper's ``d(k, ell)``."""
    c2 = system.c2
    return k * system.mu1, (ell if ell < c2 else c2) * system.mu2


def holding_cost(system: Any, i: int, k: int, ell: int) -> Any:
    """Cost per unit time of state ``(i, k, ell)``."""
    return i * system.h0 + k * system.h1 + ell * system.h2
