"""The optimum with arrivals, by policy iteration, and any policy's distance from it.

A policy's cost ``g`` is its long-run holding cost for each job served. With ``Q`` its generator,
``c`` the rate of cost and ``d`` that of completions, its relative values ``h`` solve

    c - g·d + Q·h = 0

and collaborating at a decision saves ``D = h(i, k+1, l) - h(i, k, l+1)``. A policy is optimal if it
follows the sign of its own ``D``. Any other costs more by the sum, over the decisions where it does
not, of ``|D|`` times the share of jobs that meet the decision. No term is negative.

Where jobs give up, ``c`` includes them and ``d`` is the arrival rate, so ``g`` is for each arrival.
"""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from collab_env.baselines.exact.arrivals.chain import ArrivalsChain, Metrics, check_solvable
from collab_env.baselines.exact.sign_changes import tie_collaborates
from collab_env.model.desk import as_desk
from collab_env.model.system import System

OVERLOAD = 1e-6  # the share turned away, past which the room's size shapes the answer
_TIE, _NOISE = 1e-13, 1e-9  # of the numbers whose difference is D
_MOST_ROUNDS = 500
_AGREEMENT = 1e-8


class OverloadWarning(UserWarning):
    """The optimum with arrivals turns jobs away, because they find the waiting room full.

    A job that is turned away costs nothing, so the costs and gaps then depend on the room's size,
    and understate those of a queue with no limit. The warning is given when that happens to over
    one job in a million. Add servers, or raise ``room``.

    Example:
        >>> import warnings
        >>> import gymnasium as gym
        >>> from collab_env.baselines import OverloadWarning, evaluate
        >>> env = gym.make("CollabArrivals-v0", arrival_rate=8, room=5)
        >>> with warnings.catch_warnings(action="ignore", category=OverloadWarning):
        ...     result = evaluate("optimal", env)
        >>> round(result.turned_away, 2)
        0.63
    """


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best policy. Its arrays follow the order of ``decisions``.

    Attributes:
        decisions: The counts ``[i, k, l]`` at each decision.
        difference: ``D``, what collaborating saves. A tie is an exact zero.
    """

    decisions: np.ndarray
    difference: np.ndarray
    chain: ArrivalsChain = field(repr=False)

    def collaborates(self, ties: str = "collaborate") -> np.ndarray:
        """The optimal choice at each decision."""
        return self.difference >= 0 if tie_collaborates(ties) else self.difference > 0

    @cached_property
    def metrics(self) -> Metrics:
        """The optimal policy's long-run means."""
        return self.chain.follow(self.collaborates()).metrics

    @property
    def cost(self) -> float:
        """The least long-run cost for each job."""
        return self.metrics.cost

    def warn_of_overload(self) -> None:
        """Give an ``OverloadWarning`` if over ``OVERLOAD`` of the jobs find the room full."""
        if message := describe_overload(self.metrics.turned_away):
            warnings.warn(message, OverloadWarning, stacklevel=2)

    def compare(self, collaborate: np.ndarray) -> tuple[Metrics, np.ndarray, np.ndarray]:
        """A policy's metrics, its visits to each decision, and each one's share of its excess cost.

        The excess gives the policy's cost a second way, and the two must agree.
        """
        metrics, visits, _ = self.chain.follow(collaborate)
        saved = self.difference
        excess = visits * np.where(saved > 0, saved * (1 - collaborate), abs(saved) * collaborate)
        if not abs(self.cost + excess.sum() - metrics.cost) <= _AGREEMENT * metrics.cost:
            raise _inaccurate()
        return metrics, visits, excess


def solve_arrivals(system: System, arrival_rate: float, room: int) -> Optimum:
    """Solve a system exactly.

    Raises:
        ValueError: It is past the limits of size, or a double cannot hold its answer.
    """
    problem = as_desk(system, arrival_rate, room)
    check_solvable(system, problem.arrival_rate, problem.room)
    decisions = problem.decisions().astype(np.int64)
    chain = ArrivalsChain(system, problem.arrival_rate, problem.room, decisions)
    # From a poor start, an improvement may spread by only one length of the queue in each round.
    starts = [decisions[:, 2] < limit for limit in (system.c2, 0, system.c1)]
    collaborate = min(starts, key=lambda start: chain.follow(start).metrics.cost)
    tie = _TIE
    for _ in range(_MOST_ROUNDS):
        with np.errstate(over="ignore", invalid="ignore"):
            g, difference, size = chain.savings(collaborate)
        if not np.isfinite(size).all():
            raise _inaccurate()
        gain, size = np.where(collaborate, -difference, difference), size + g
        if np.all(gain <= tie * size):
            difference[np.abs(difference) <= tie * size] = 0
            optimum = Optimum(decisions, chain.unit * difference, chain)
            # No policy is cheaper by more than the largest gain that was passed over.
            if gain.max() + abs(optimum.cost / chain.unit - g) <= _AGREEMENT * g:
                return optimum
            raise _inaccurate()
        collaborate = collaborate ^ (gain > tie * size)
        if np.all(gain <= _NOISE * size):
            tie *= 4  # or rounding could switch a tie back and forth for ever
    raise ValueError(f"policy iteration did not settle in {_MOST_ROUNDS} rounds; lower room")


def describe_overload(turned_away: float) -> str:
    """A warning about an optimum that turns this share away, or nothing if it is negligible."""
    if turned_away <= OVERLOAD:
        return ""
    return (
        f"overloaded: the optimal policy turns away {100 * turned_away:.3g}% of the jobs, which "
        "are not counted in its cost; add servers, or raise room"
    )


def _inaccurate() -> ValueError:
    return ValueError(
        "the costs of this system cannot be computed to eight digits; lower room, or bring the "
        "rates and the costs closer together"
    )
