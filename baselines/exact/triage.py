"""Exact answers when each job is screened first. No theorem of the paper covers this model.

In state ``(i, k, l)``, ``i`` jobs are not yet decided on, and ``j = min(i, c1 - k - l)`` of them
are being screened. When a screening ends, the server is at decision ``(i - 1, k, l)`` with a job
``x`` in hand. Tables are indexed ``[i, k, l]``, and hold NaN where there is no such state.

With the jobs sorted by risk, the mean over them at a decision takes one binary search. A tie
collaborates, and two sides that differ by less than 10⁻¹³ of the value count as tied. Any other
policy costs more by the sum, over its wrong choices, of the difference between the sides times the
probability of meeting that decision with that job.
"""

from dataclasses import dataclass

import numpy as np

from collab_env.baselines.exact.recursions import TIE, start_distribution
from collab_env.baselines.exact.sign_changes import tie_collaborates
from collab_env.compilation import inlined, kernel
from collab_env.model.dynamics import Params, being_screened, make_params
from collab_env.model.limits import MAX_RATIO, MAX_TABLE, check_range
from collab_env.model.system import System, holding_cost, service_rates
from collab_env.model.triage import TriageProblem

MAX_CELLS = MAX_TABLE // 10  # in one table: a score keeps several


@dataclass(frozen=True, eq=False)
class TriageOptimum:
    """The optimum of a triage environment, for every queue up to its own.

    ``solve_triage`` makes one. In state ``[i, k, l]``, ``i`` jobs are not yet decided on, ``k`` are
    served alone, and ``l`` are with a specialist or waiting for one. At a decision, ``i`` leaves
    out the job in hand, as the observation does.

    Attributes:
        values: ``v[i, k, l]``, the least expected cost from each state. Its shape is
            ``(queue + 1, c1 + 1, c1 + 1)``, and it is NaN where ``k + l > c1``.
        mistake_cost: The cost of one mistake.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> from collab_env.baselines import solve_triage
        >>> optimum = solve_triage(gym.make("CollabTriage-v0", scenario="acuity"))
        >>> optimum.values.shape
        (31, 5, 5)
        >>> print(f"{optimum.thresholds[20, 2, 1]:.2f}")
        0.33
        >>> optimum.collaborates(20, 2, 1, risk=np.array([0.2, 0.7])).tolist()
        [False, True]
    """

    values: np.ndarray
    mistake_cost: float

    @property
    def thresholds(self) -> np.ndarray:
        """The least risk at which to collaborate at ``[i, k, l]``; shape ``(queue, c1, c1)``.

        It is 0 where every job should be sent, infinite where none should, and NaN where
        ``k + l >= c1``, since no server is then free to decide.
        """
        alone, together = self.values[:-1, 1:, :-1], self.values[:-1, :-1, 1:]
        price = together - alone - TIE * together
        with np.errstate(divide="ignore", invalid="ignore"):
            risk = np.where(price <= 0, 0.0, price / self.mistake_cost)
        return np.where(risk > 1, np.inf, risk)

    def saving(self, i: np.ndarray, k: np.ndarray, ell: np.ndarray, risk: np.ndarray) -> np.ndarray:
        """What collaborating saves on a job of this risk. The arrays broadcast.

        Args:
            i: The other jobs that are not yet decided on.
            k: The jobs that are served alone.
            ell: The jobs that are with a specialist or waiting for one.
            risk: The probability of a mistake if the job in hand is served alone.

        Returns:
            The expected cost of working alone less that of collaborating. A tie is an exact zero.
        """
        alone, together = self.values[i, k + 1, ell], self.values[i, k, ell + 1]
        saving = self.mistake_cost * risk - (together - alone)
        return np.where(np.abs(saving) <= TIE * together, 0.0, saving)

    def collaborates(
        self,
        i: np.ndarray,
        k: np.ndarray,
        ell: np.ndarray,
        risk: np.ndarray,
        ties: str = "collaborate",
    ) -> np.ndarray:
        """The optimal choice for a job of this risk. The arrays broadcast.

        Args:
            i: The other jobs that are not yet decided on.
            k: The jobs that are served alone.
            ell: The jobs that are with a specialist or waiting for one.
            risk: The probability of a mistake if the job in hand is served alone.
            ties: Where a tie goes: ``collaborate`` or ``independent``.

        Returns:
            True where collaborating is optimal.

        Raises:
            ValueError: ``ties`` is neither of those.
        """
        saving = self.saving(i, k, ell, risk)
        return saving >= 0 if tie_collaborates(ties) else saving > 0


def check_solvable(system: System, queue: int, mu0: float, mistake_cost: float) -> None:
    """Refuse a problem whose tables are too large, or whose costs a double cannot hold."""
    check_range(system)
    if (queue + 1) * (system.c1 + 1) ** 2 > MAX_CELLS:
        raise ValueError(
            f"(queue + 1) × (c1 + 1)² = {queue + 1:,} × {system.c1 + 1:,}² is past the limit of "
            f"{MAX_CELLS:,} for solving triage; lower queue or c1"
        )
    for name, value, low in (
        ("mu0/mu1", mu0 / system.mu1, 1 / MAX_RATIO),
        ("mistake_cost·mu1/h1", mistake_cost * system.mu1 / system.h1, 0),
    ):
        if not low <= value <= MAX_RATIO:
            raise ValueError(f"{name} must be from {low:g} to {MAX_RATIO:g}, got {value:g}")


def solve(
    system: System,
    queue: int,
    mu0: float,
    mistake_cost: float,
    risk: np.ndarray,
    share: np.ndarray,
    gamma: float = 1.0,
) -> TriageOptimum:
    """Solve in one pass, for jobs with these risks and shares. The shares add up to 1."""
    check_solvable(system, queue, mu0, mistake_cost)
    levels, sent, mistakes = _by_threshold(risk, share)
    costs = mistake_cost * levels, sent, mistake_cost * mistakes
    values = _values(make_params(system, mu0=float(mu0)), queue, gamma, *costs)
    return TriageOptimum(values, mistake_cost)


def follow(problem: TriageProblem, sent: np.ndarray) -> tuple[np.ndarray, float]:
    """The probability that an episode meets each decision, and its expected holding cost.

    ``sent`` is the share of jobs that the policy sends to station 2, at each ``[i, k, l]``.
    """
    start, visits = start_distribution(problem.system.c1, problem.start), np.zeros(sent.shape)
    return visits, _push(problem.params, start, sent, visits)


def best_single_threshold(problem: TriageProblem) -> float:
    """The best risk from which to collaborate whatever the state; infinite for never."""
    levels, sent, mistakes = _by_threshold(problem.population.risk, problem.population.share)
    start = start_distribution(problem.system.c1, problem.start)
    holding = _holding_costs(problem.params, start, problem.queue, sent)
    costs = holding + problem.queue * problem.mistake_cost * mistakes
    return float(np.append(levels, np.inf)[np.argmax(costs <= costs.min() * (1 + TIE))])


def _by_threshold(risk: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct risks, in order; and what comes of collaborating from each on, and of never.

    That is the share of jobs sent, and the mistakes for each job.
    """
    levels, places = np.unique(np.asarray(risk, np.float64), return_inverse=True)
    shares = np.bincount(places, share)
    sent = np.append(shares[::-1].cumsum()[::-1], 0.0)
    return levels, sent / sent[0], np.append(0.0, (shares * levels).cumsum())


@inlined
def event_rates(params: Params, i: int, k: int, ell: int) -> tuple[float, float, float]:
    """The rates at which a screening ends, station 1 finishes and station 2 does."""
    rate1, rate2 = service_rates(params, k, ell)
    return being_screened(params, i, k, ell) * params.mu0, rate1, rate2


@kernel
def _values(
    params: Params,
    queue: int,
    gamma: float,
    stakes: np.ndarray,
    sent: np.ndarray,
    losses: np.ndarray,
) -> np.ndarray:
    """The optimal values. ``stakes`` are ``mistake_cost·risk`` in order, so ``w`` is one search.

    w[i, k, l] = Σ_x share(x) · min(v[i, k+1, l] + mistake_cost·risk(x), v[i, k, l+1])
    v[i, k, l] = (i·h0 + k·h1 + l·h2 + j·mu0·gamma·w[i-1, k, l] + k·mu1·v[i, k-1, l]
                  + min(l, c2)·mu2·v[i, k, l-1]) / total rate
    """
    c1 = params.c1
    v = np.full((queue + 1, c1 + 1, c1 + 1), np.nan)
    for i in range(queue + 1):
        for k in range(c1 + 1):
            for ell in range(c1 + 1 - k):
                rate0, rate1, rate2 = event_rates(params, i, k, ell)
                total = rate0 + rate1 + rate2
                value = holding_cost(params, i, k, ell) / total if total else 0.0
                if rate0:
                    alone, together = v[i - 1, k + 1, ell], v[i - 1, k, ell + 1]
                    n = np.searchsorted(stakes, together - alone)
                    w = (1 - sent[n]) * alone + losses[n] + sent[n] * together
                    value += rate0 / total * gamma * w
                if k:
                    value += rate1 / total * v[i, k - 1, ell]
                if ell:
                    value += rate2 / total * v[i, k, ell - 1]
                v[i, k, ell] = value
    return v


@kernel
def _push(params: Params, start: np.ndarray, sent: np.ndarray, visits: np.ndarray) -> float:
    """Push the start distribution down the queue. Fill ``visits``, and return the holding cost."""
    c1, cost = params.c1, 0.0
    here, below = np.zeros((c1 + 1, c1 + 1)), np.zeros((c1 + 1, c1 + 1))
    for ell in range(c1 + 1):
        here[c1 - ell, ell] = start[ell]
    for i in range(len(sent), -1, -1):
        for k in range(c1, -1, -1):
            for ell in range(c1 - k, -1, -1):
                rate0, rate1, rate2 = event_rates(params, i, k, ell)
                total = rate0 + rate1 + rate2
                time = here[k, ell] / total if total else 0.0
                here[k, ell] = 0.0
                cost += time * holding_cost(params, i, k, ell)
                if rate0:
                    visits[i - 1, k, ell] = time * rate0
                    below[k + 1, ell] += time * rate0 * (1 - sent[i - 1, k, ell])
                    below[k, ell + 1] += time * rate0 * sent[i - 1, k, ell]
                if k:
                    here[k - 1, ell] += time * rate1
                if ell:
                    here[k, ell - 1] += time * rate2
        here, below = below, here
    return cost


@kernel
def _holding_costs(params: Params, start: np.ndarray, queue: int, shares: np.ndarray) -> np.ndarray:
    """The holding cost of sending each of these shares of the jobs, whatever the state."""
    sent, visits = np.empty((queue, params.c1, params.c1)), np.empty((queue, params.c1, params.c1))
    costs = np.empty(len(shares))
    for n in range(len(shares)):
        sent.fill(shares[n])
        costs[n] = _push(params, start, sent, visits)
    return costs
