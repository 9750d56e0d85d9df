"""The six reference policies. Each has one threshold on the queue length for each ``l``."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from collab_env.baselines.exact.heuristic import heuristic_crossings
from collab_env.baselines.exact.optimum import optimal_crossings
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.sign_changes import NEVER, TIE_RULES, to_thresholds
from collab_env.checks import one_of
from collab_env.model.limits import MAX_PASS, check_size
from collab_env.model.problem import MAX_QUEUE
from collab_env.model.system import System

PAPER_NAMES = {
    "optimal": "",
    "heuristic": "π′",
    "independent": "π1",
    "cutoff": "π2",
    "collaborative": "π3",
    "no-wait": "π4",
}
POLICY_NAMES = tuple(PAPER_NAMES)
PAPER_POLICIES = {name: symbol for name, symbol in PAPER_NAMES.items() if symbol}
CUTOFF = 10


class ReferencePolicy:
    """A reference policy with ``predict``, for raw clearing or tick observations and any queue."""

    def __init__(self, name: str, system: System, ties: str) -> None:
        self.name = one_of("policy", name, POLICY_NAMES)
        self.system = system
        self._ties = one_of("ties", ties, TIE_RULES)
        self._exact = ExactSystem(system)
        self._below = self._exact.collaborate_below
        self._thresholds = np.empty(0)
        self._good_for: float = 0  # the thresholds found so far are right for i below this

    def __repr__(self) -> str:
        return f"make_policy({self.name!r}, {self.system}, ties={self._ties!r})"

    def collaborates(self, i: np.ndarray, ell: np.ndarray) -> np.ndarray:
        """Whether it collaborates at each decision ``[i, l]``. The two arrays broadcast."""
        rows = int(i.max(initial=0)) + 1
        if rows > self._good_for:
            found, self._good_for = self._find_thresholds(rows)
            # A threshold may be infinite or huge. No queue passes MAX_QUEUE, so cap it there.
            self._thresholds = np.array([min(each, MAX_QUEUE + 1) for each in found], np.int64)
        return (np.less if self._below else np.greater_equal)(i, self._thresholds[ell])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Return the action for one observation ``[i, k, l]``, or an array for a batch, and None.

        With ``k + l = c1`` no server is free, so the observation is from the tick environment, and
        the action is the pair ``a1 + 2 * a2``.
        """
        i, k, ell = self._counts(observation)
        c1 = self.system.c1
        paired = k + ell == c1
        behind = np.maximum(i - paired, 0)
        a1 = self.collaborates(behind, np.minimum(ell, c1 - 1))
        a2 = self.collaborates(behind, np.maximum(ell - 1, 0))
        return np.asarray(a1 + 2 * (a2 & paired), dtype=np.int64), None

    def _counts(self, observation: Any) -> np.ndarray:
        counts = np.asarray(observation, dtype=np.float64)
        if counts.shape[-1:] == (3,) and np.all((counts >= 0) & (counts <= MAX_QUEUE)):
            whole = counts.astype(np.int64)
            idle = self.system.c1 - whole[..., 1] - whole[..., 2]
            if np.all(whole == counts) and np.all(
                (idle >= 0) & ((idle <= 1) | (whole[..., 0] == 0))
            ):
                return np.moveaxis(whole, -1, 0)
        raise ValueError(
            f"observation must be raw counts [i, k, l] of a system with c1={self.system.c1}, "
            f"got {observation!r}"
        )

    def _find_thresholds(self, rows: int) -> tuple[Sequence[float], float]:
        """Thresholds that are right for all ``i < n``, and that ``n``, at least ``rows``."""
        exact, c1 = self._exact, self.system.c1
        if self.name == "optimal":
            check_size(c1, rows, MAX_PASS, "the optimal policy")
            rows = min(4 * rows + 1000, MAX_PASS // c1)  # look ahead, so that searches are rare
            crossings = optimal_crossings(exact, rows)
            found = to_thresholds(exact, [each or NEVER for each in crossings], self._ties)
            return found, rows if None in crossings else math.inf
        if self.name == "heuristic":
            return to_thresholds(exact, heuristic_crossings(exact), self._ties), math.inf
        always, never = (math.inf, 0) if self._below else (0, math.inf)
        fixed: dict[str, Sequence[float]] = {
            "independent": [never] * c1,
            "cutoff": [CUTOFF] * c1,
            "collaborative": [always] * c1,
            "no-wait": [always if ell < exact.c2 else never for ell in range(c1)],
        }
        return fixed[self.name], math.inf
