"""``make_policy``: a reference policy as an object with ``predict``, to act in an environment."""

from typing import Any

import numpy as np

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.arrivals import CLEARING_OPTIMAL
from collab_env.baselines.scoring.reference_policies import ReferencePolicy
from collab_env.baselines.scoring.wrapper_checks import problem_of
from collab_env.model.arrivals import DEFAULT_ROOM, ArrivalsProblem
from collab_env.model.problem import Problem


class ProblemPolicy:
    """A reference policy that is tied to one problem, with stable-baselines3's ``predict``."""

    def __init__(self, name: str, problem: Problem, ties: str) -> None:
        if not problem.one_system:
            raise ValueError(f"a reference policy is for one system, and {problem.env_id} has many")
        self.name, (self.system,) = name, problem.example_systems()
        self._problem, self._ties = problem, ties
        self._scorer = scorer_for.__wrapped__(problem)  # uncached, so that it warns again
        self._rule = self._scorer.reference(name, ties)

    def __repr__(self) -> str:
        return f"<{self.name} policy of {self._problem}, ties={self._ties!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return ProblemPolicy, (self.name, self._problem, self._ties)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Return the action for one raw observation, or an array for a batch, and None."""
        given, problem = np.asarray(observation, dtype=np.float64), self._problem
        if given.shape[-1:] == (len(problem.columns),):
            rows = given.reshape(-1, given.shape[-1])
            counts = rows[:, :3]
            whole = np.all((counts >= 0) & (counts == np.floor(counts)))
            if whole and self._scorer.decides_at(*counts.T).all():
                actions = self._rule(rows.astype(np.float32))
                return actions.astype(np.int64).reshape(given.shape[:-1]), None
        c1, _, queue = problem.sizes
        raise ValueError(
            f"observation must be raw counts [i, k, l], then any features, at a decision of "
            f"{problem.env_id} with c1={c1} and i < {queue}, got {observation!r}"
        )


def make_policy(
    name: str,
    system: Any,
    ties: str = "collaborate",
    *,
    arrival_rate: float | None = None,
    room: int | None = None,
) -> ReferencePolicy | ProblemPolicy:
    """Return a reference policy, for a ``System`` or for an environment.

    Args:
        name: For a system, one of ``POLICY_NAMES``, or ``"clearing-optimal"``, which is always the
            paper's optimal rule. For an environment, any that ``evaluate`` knows there, such as
            triage's ``"job-blind"``.
        system: A ``System``, which gives a policy for a queue of any length; or an environment of
            one system, so not a family.
        ties: ``"collaborate"`` or ``"independent"``: the choice where both are equally good.
        arrival_rate: Makes ``"optimal"`` the optimum under these arrivals. The other policies
            never change.
        room: With ``arrival_rate``, the most jobs that can queue; 200 by default.

    Returns:
        A policy whose ``predict(observation)`` takes one raw observation or a batch, and returns
        ``(action, None)``, as a stable-baselines3 model's does.

    Raises:
        ValueError: The name is unknown, the environment is a family, or ``room`` is given alone.

    Example:
        >>> from collab_env import SCENARIOS
        >>> from collab_env.baselines import make_policy
        >>> policy = make_policy("optimal", SCENARIOS["default"].system)
        >>> print(policy.predict([[5, 1, 2], [20, 1, 2]])[0])  # wait only if the queue is short
        [1 0]
    """
    if arrival_rate is not None:
        problem = ArrivalsProblem(system, arrival_rate, DEFAULT_ROOM if room is None else room)
        if name == "optimal":
            return ProblemPolicy(name, problem, ties)
    elif room is not None:
        raise ValueError(f"room={room!r} needs an arrival_rate")
    elif hasattr(system, "step"):
        return ProblemPolicy(name, problem_of(system), ties)
    return ReferencePolicy("optimal" if name == CLEARING_OPTIMAL else name, system, ties)
