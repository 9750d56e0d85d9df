"""With arrivals: a policy's values at any discount, and the best policy. A step is a decision.

Let ``c`` be the cost of a visit to a state, and ``d`` the probability that a decision ends it.

To discount is to stop at each decision with probability ``1 - gamma``. With ``P`` the jumps that
are left, a state's discounted cost is ``u = c + P·u``.

With no discount we stop instead at one state, which the policy often visits. With ``C = c + P·C``
the cost until then and ``N = d + P·N`` the decisions, the relative cost is ``u = C - g·N``, where
``g`` is the long-run cost for each decision.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from collab_env.baselines.exact.arrivals.chain import ArrivalsChain, split_by_choice
from collab_env.baselines.exact.arrivals.stopping import StoppingChain
from collab_env.baselines.exact.recursions import TIE
from collab_env.compilation import kernel

_MOST_ROUNDS, _SWEEPS = 500, 40


class ValuedChain(ArrivalsChain):
    """The chain, with a policy's values at every state, whether it reaches that state or not."""

    def discounted(
        self, collaborate: np.ndarray, gamma: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """A policy's ``q``, discounted visits and start value, for ``gamma < 1``."""
        chain, order, place = self._stopping(collaborate, *self._discounting(gamma))
        q = self._action_values(chain.totals(self._cost[order])[place])

        first = self._decision[self._empty].min()
        policy, start = np.array([1 - collaborate[first], collaborate[first]]), np.zeros(len(place))
        start[place[[self._alone[first], self._together[first]]]] = policy
        flows = chain.visits(start)[place, None] * self._events
        visits = gamma * np.bincount(self._decision.ravel(), flows.ravel())[: self._none]
        visits[first] += 1
        return q, visits, float(policy @ q[first])

    def best_policy(self, collaborate: np.ndarray, gamma: float) -> np.ndarray:
        """The optimum for ``gamma < 1``, by policy iteration from these choices, which ties keep.

        An improvement may spread by only one state in each round. Sweeps of value iteration cost
        far less than a round, so some come between one round and the next.
        """
        events, stops = self._discounting(gamma)
        by_jobs = np.lexsort((self._ell, self._i + self._k + self._ell))
        for _ in range(_MOST_ROUNDS):
            chain, order, place = self._stopping(collaborate, events, stops)
            u = chain.totals(self._cost[order])[place]
            if not (wrong := self._improvable(collaborate, u)).any():
                return collaborate
            _sweep(u, by_jobs, self._cost, events, self._targets)
            ahead = self._improvable(collaborate, u)
            collaborate = collaborate ^ (ahead if ahead.any() else wrong)
        raise ValueError(f"policy iteration did not settle in {_MOST_ROUNDS} rounds; lower room")

    def relative(self, collaborate: np.ndarray, visits: np.ndarray, cost: float) -> np.ndarray:
        """``q`` with no discount, given the policy's long-run visits and its cost ``g``."""
        usual = visits.argmax()
        end = (self._together if collaborate[usual] > 0.5 else self._alone)[usual]
        going = np.arange(len(self._cost)) != end
        events = self._events * going[:, None]
        chain, order, place = self._stopping(collaborate, events, 1.0 - going)
        total, steps = (chain.totals((going * c)[order]) for c in (self._cost, self._decided))
        with np.errstate(over="ignore", invalid="ignore"):
            q = self._action_values((total - cost / self.unit * steps)[place])
            q -= visits @ ((1 - collaborate) * q[:, 0] + collaborate * q[:, 1])
        if not np.isfinite(q).all():
            raise ValueError(
                "under this policy the system sticks at some length of the queue for so long that "
                "its relative values do not fit in a double; lower room, or pass a gamma below 1"
            )
        return q

    @cached_property
    def _decided(self) -> np.ndarray:
        """``d``."""
        return (self._events * (self._decision != self._none)) @ np.ones(self._events.shape[1])

    def _discounting(self, gamma: float) -> tuple[np.ndarray, np.ndarray]:
        """The probability of each event that is left, and that of stopping."""
        events = np.where(self._decision != self._none, gamma * self._events, self._events)
        return events, (1 - gamma) * self._decided

    def _improvable(self, collaborate: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The decisions at which the other choice costs less, by more than rounding."""
        saving = u[self._alone] - u[self._together]
        return np.where(collaborate, -saving, saving) > TIE * u[self._together]

    def _action_values(self, u: np.ndarray) -> np.ndarray:
        return -self.unit * np.stack([u[self._alone], u[self._together]], axis=1)

    def _stopping(
        self, collaborate: np.ndarray, events: np.ndarray, stops: np.ndarray
    ) -> tuple[StoppingChain, np.ndarray, np.ndarray]:
        """The chain with its states class by class, that order, and each state's place in it."""
        classes = connected_components(self._jumps(collaborate), connection="strong")[1]
        order = np.argsort(classes, kind="stable")
        place = np.empty(len(order), np.int32)
        place[order] = np.arange(len(order))
        either = split_by_choice(events, collaborate, self._decision)
        targets, probabilities = (
            each.reshape(len(order), -1).take(order, 0) for each in (self._targets, either)
        )
        return StoppingChain(place.take(targets), probabilities, stops[order]), order, place


@kernel
def _sweep(
    u: np.ndarray, order: np.ndarray, cost: np.ndarray, events: np.ndarray, targets: np.ndarray
) -> None:
    """Gauss-Seidel value iteration on ``u``, up and down the states in turn."""
    for _ in range(_SWEEPS):
        for s in order:
            total = cost[s]
            for event in range(events.shape[1]):
                total += events[s, event] * min(u[targets[s, event, 0]], u[targets[s, event, 1]])
            u[s] = total
        order = order[::-1].copy()
