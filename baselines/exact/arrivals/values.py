"""A policy's values with arrivals, at any discount. A step is a decision.

Let ``c`` be the cost of a visit to a state, and ``d`` the probability that a decision ends it.

To discount is to stop at each decision with probability ``1 - gamma``. With ``P`` the jumps that
are left, a state's discounted cost is ``u = c + P·u``.

With no discount we stop instead at one state, which the policy often visits. With ``C = c + P·C``
the cost until then and ``N = d + P·N`` the decisions, the relative cost is ``u = C - g·N``, where
``g`` is the long-run cost for each decision.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from collab_env.baselines.exact.arrivals.chain import ArrivalsChain
from collab_env.baselines.exact.arrivals.stopping import StoppingChain


class ValuedChain(ArrivalsChain):
    """The chain, with a policy's values at every state, whether it reaches that state or not."""

    def discounted(
        self, collaborate: np.ndarray, gamma: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """A policy's ``q``, discounted visits and start value, for ``gamma < 1``."""
        decides, first = self._decision != self._none, self._decision[self._empty].min()
        deciding = self._events * decides
        events = np.where(decides, gamma * self._events, self._events)
        stops = (1 - gamma) * (deciding @ np.ones(deciding.shape[1]))
        chain, order, place = self._stopping(collaborate, events, stops)
        q = self._action_values(chain.totals(self._cost[order])[place])

        policy, start = np.array([1 - collaborate[first], collaborate[first]]), np.zeros(len(place))
        start[place[[self._alone[first], self._together[first]]]] = policy
        flows = chain.visits(start)[place, None] * deciding
        visits = gamma * np.bincount(self._decision.ravel(), flows.ravel())[: self._none]
        visits[first] += 1
        return q, visits, float(policy @ q[first])

    def relative(self, collaborate: np.ndarray, visits: np.ndarray, cost: float) -> np.ndarray:
        """``q`` with no discount, given the policy's long-run visits and its cost ``g``."""
        usual = visits.argmax()
        end = (self._together if collaborate[usual] > 0.5 else self._alone)[usual]
        going = np.arange(len(self._cost)) != end
        deciding = self._events * (self._decision != self._none)
        decided = deciding @ np.ones(deciding.shape[1])
        events = self._events * going[:, None]
        chain, order, place = self._stopping(collaborate, events, 1.0 - going)
        total, steps = (chain.totals((going * c)[order]) for c in (self._cost, decided))
        with np.errstate(over="ignore", invalid="ignore"):
            q = self._action_values((total - cost / self.unit * steps)[place])
            q -= visits @ ((1 - collaborate) * q[:, 0] + collaborate * q[:, 1])
        if not np.isfinite(q).all():
            raise ValueError(
                "under this policy the system sticks at some length of the queue for so long that "
                "its relative values do not fit in a double; lower room, or pass a gamma below 1"
            )
        return q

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
        together = np.append(collaborate, 0.0)[self._decision]
        either = np.stack([events * (1 - together), events * together], axis=2)
        targets, probabilities = (
            each.reshape(len(order), -1).take(order, 0) for each in (self._targets, either)
        )
        return StoppingChain(place.take(targets), probabilities, stops[order]), order, place
