"""``Scorer``, the interface that each problem implements, and the policy types that it takes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from collab_env.baselines.scoring.reference_policies import (
    PAPER_NAMES,
    POLICY_NAMES,
    ReferencePolicy,
)
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.model.problem import Problem

# From raw float32 observations (n, d) to the probability of collaborating at each, float64 (n,).
BatchPolicy = Callable[[np.ndarray], np.ndarray]
ProblemT = TypeVar("ProblemT", bound=Problem)

BATCH = 16384  # decisions for each call of a policy: fits the CPU's cache, yet hides overhead


@dataclass(frozen=True)
class ByLevel:
    """A ``BatchPolicy`` of ``i`` and ``l`` alone. A scorer can skip building its observations."""

    probability: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        i, ell = observations[:, 0].astype(np.int64), observations[:, 2].astype(np.int64)
        return self.probability(i, ell).astype(np.float64)


class Returns(NamedTuple):
    """The fields of ``PolicyValues`` whose computation differs between problems."""

    q: np.ndarray
    discounted_visits: np.ndarray
    start_value: float


class Scorer(ABC, Generic[ProblemT]):
    """Computes a policy's exact cost on one problem, from its probabilities of collaborating.

    The constructor is cheap, and refuses a problem past the limits. The optimum is found on demand.
    """

    policy_names: ClassVar[tuple[str, ...]] = POLICY_NAMES
    paired_env_id: ClassVar[str | None] = None  # its tick environment, if it has one

    def __init__(self, problem: ProblemT) -> None:
        self.problem = problem

    @property
    @abstractmethod
    def table_shape(self) -> tuple[int, ...]:
        """The shape of a policy table, which ravels in the order of ``problem.decisions()``."""

    @property
    def table_columns(self) -> tuple[str, ...]:
        """The columns that name a decision in a policy file."""
        return self.problem.columns

    def table_keys(self) -> np.ndarray:
        """A float32 row for each decision, with its values in ``table_columns``."""
        return self.problem.decisions()

    def decides_at(self, i: np.ndarray, k: np.ndarray, ell: np.ndarray) -> np.ndarray:
        """Whether these counts are a decision. If jobs queue, all other servers must be busy."""
        c1, _, queue = self.problem.sizes
        return (i < queue) & (k + ell < c1) & ((i == 0) | (k + ell == c1 - 1))

    @abstractmethod
    def reference(self, name: str, ties: str = "collaborate") -> BatchPolicy:
        """The reference policy of this name, which is one of ``policy_names``."""

    @abstractmethod
    def from_table(self, table: Any) -> BatchPolicy:
        """The policy that a table holds. A wrong shape or probability raises ``ValueError``."""

    @abstractmethod
    def score(self, policy: BatchPolicy, breakdown: bool = False) -> Evaluation:
        """The policy's exact score. It is asked once at each decision, in batches."""

    def score_pairs(self, policy: BatchPolicy, breakdown: bool = False) -> Evaluation:
        """Score a policy of the tick environment, given its ``(n, 4)`` probabilities."""
        raise ValueError(f"{self.problem.env_id} has no paired actions")

    def returns(self, scored: Breakdown, gamma: float) -> Returns:
        """A policy's discounted returns, given the breakdown from scoring it."""
        raise ValueError(f"{self.problem.env_id} has no exact values")

    def discounted_optimum(self, gamma: float) -> BatchPolicy:
        """The policy that is best when each step is discounted by ``gamma``."""
        raise ValueError(f"{self.problem.env_id} has no exact values")

    def from_reference(self, policy: ReferencePolicy) -> BatchPolicy:
        """Adapt a ``ReferencePolicy``. It may be for other rates and costs, but not another c1."""
        if not self.problem.one_system:
            raise ValueError(f"this policy is for one system; for many, pass {policy.name!r}")
        if policy.system.c1 != (c1 := self.problem.sizes.c1):
            raise ValueError(f"the policy has c1={policy.system.c1}, the environment {c1}")
        return ByLevel(policy.collaborates)

    def shares_decisions_with(self, other: Problem) -> bool:
        """Whether a row of another problem's policy file means the same here."""
        return True

    def label(self, name: str) -> str:
        """A reference policy's name for display, with the paper's symbol if it has one."""
        symbol = PAPER_NAMES.get(name)
        return f"{name} ({symbol})" if symbol else name


def check_table(table: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return a policy table as an array, or raise if its shape or probabilities are wrong.

    A flat table is reshaped to ``shape``. With no ``shape``, any ``(queue, c1)`` is accepted.
    """
    array = np.asarray(table.detach().cpu() if hasattr(table, "detach") else table)
    if array.dtype.kind not in "biuf":
        raise ValueError(
            "policy must have predict(), be a function of observations, or be a table of numbers, "
            f"got {type(table).__name__}"
        )
    flat = (math.prod(shape),) if shape else None
    if shape and array.shape == flat:
        array = array.reshape(shape)
    if array.size == 0 or (array.shape != shape if shape else array.ndim != 2):
        wanted = "(queue, c1)"
        if shape:
            wanted = f"{wanted} = {shape}" if len(shape) == 2 else f"{shape}, one for each decision"
        hint = "; for Q-values, pass table.argmax(axis=-1)" * (array.shape[:-1] in (shape, flat))
        if array.ndim > max(len(shape or ()), 2) and not hint:
            hint = "; for Q-values by observation, pass lambda o: Q[tuple(o)].argmax()"
        raise ValueError(f"a policy table must have shape {wanted}, got {array.shape}{hint}")
    if not (array.min() >= 0 and array.max() <= 1):
        place = np.argwhere(~((array >= 0) & (array <= 1)))[0]
        where = (
            "i={}, l={}".format(*place)
            if array.ndim == 2
            else f"index {', '.join(map(str, place))}"
        )
        raise ValueError(f"a probability must be from 0 to 1, got {array[tuple(place)]} at {where}")
    return array
