"""Optimal and π′ thresholds for a queue of any length."""

from dataclasses import dataclass

from collab_env.baselines.exact.heuristic import heuristic_crossings
from collab_env.baselines.exact.optimum import known_crossings, optimal_crossings
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.sign_changes import to_thresholds
from collab_env.baselines.exact.threshold_bounds import Guarantee, guarantees
from collab_env.model.limits import MAX_SEARCH_CELLS, MAX_SEARCH_ROWS
from collab_env.model.system import System


@dataclass(frozen=True)
class Thresholds:
    """For each ``l``, the first ``i`` at which the choice switches; ``math.inf`` if it never does.

    Attributes:
        optimal: The optimal policy's thresholds.
        heuristic: Those of π′.
        collaborate_below: True if the policies collaborate below the threshold, which is when
            ``h1/mu1 > h2/mu2``. False if they collaborate from the threshold on.

    Example:
        >>> from collab_env import SCENARIOS
        >>> from collab_env.baselines import thresholds
        >>> found = thresholds(SCENARIOS["default"].system)
        >>> found.optimal, found.collaborate_below
        ((inf, inf, 13, 12), True)
    """

    optimal: tuple[float, ...]
    heuristic: tuple[float, ...]
    collaborate_below: bool


class ThresholdLimitError(ValueError):
    """An optimal threshold is finite, but too far out to search for. It is a ``ValueError``.

    Example:
        >>> from collab_env import System
        >>> from collab_env.baselines import ThresholdLimitError, thresholds
        >>> try:
        ...     thresholds(System(c1=4, c2=2, mu1=1, mu2=1.5, h0=1e-12, h1=1, h2=0.2))
        ... except ThresholdLimitError as error:
        ...     print(str(error).partition(';')[0])
        the optimal threshold for l=2 is finite but beyond the search limit of 100,000,000 jobs
    """


def thresholds(system: System, ties: str = "collaborate") -> Thresholds:
    """Find the queue lengths at which the choice switches, for a backlog of any length.

    Args:
        system: The servers, rates and costs.
        ties: Where a tie goes. ``"collaborate"`` gives the paper's numbers, and ``"independent"``
            follows its printed definitions. The optimal cost is the same.

    Returns:
        The thresholds of the optimum and of π′. An infinite one comes from the paper's theorems,
        never from a search that gave up.

    Raises:
        ThresholdLimitError: A threshold lies beyond ``min(10**8, 10**9 / c1)``. The message gives
            the bounds that are known.

    Example:
        >>> from collab_env import SCENARIOS
        >>> from collab_env.baselines import thresholds
        >>> system = SCENARIOS["default"].system
        >>> thresholds(system).optimal, thresholds(system, ties="independent").optimal
        ((inf, inf, 13, 12), (inf, inf, 12, 11))
    """
    exact = ExactSystem(system)
    heuristic = to_thresholds(exact, heuristic_crossings(exact), ties)
    rows = min(MAX_SEARCH_ROWS, MAX_SEARCH_CELLS // system.c1)
    bounds = guarantees(exact)
    for ell, crossing in enumerate(known_crossings(exact)):
        if crossing is None and (bounds[ell].low >= rows or _falls_too_slowly(exact, ell, rows)):
            raise _beyond_limit(ell, rows, bounds[ell])
    crossings = []
    for ell, crossing in enumerate(optimal_crossings(exact, rows)):
        if crossing is None:
            raise _beyond_limit(ell, rows, bounds[ell])
        crossings.append(crossing)
    return Thresholds(to_thresholds(exact, crossings, ties), heuristic, exact.collaborate_below)


def _falls_too_slowly(exact: ExactSystem, ell: int, rows: int) -> bool:
    """If ``h0 > h2`` and ``l >= c2``, ``D - H`` is least at ``i = 0``, so ``D >= D[0] + i·c′``."""
    applies = ell >= exact.c2 and exact.h0 > exact.h2
    return applies and exact.first_difference(ell) + rows * exact.blocked.slope > 0


def _beyond_limit(ell: int, rows: int, bound: Guarantee) -> ThresholdLimitError:
    return ThresholdLimitError(
        f"the optimal threshold for l={ell} is finite but beyond the search limit of {rows:,} "
        f"jobs; it is {bound.describe()} ({bound.source})"
    )
