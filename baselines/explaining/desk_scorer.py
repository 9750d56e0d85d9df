"""The reference policies of a desk, which may have no specialist, or jobs that give up."""

from functools import cached_property

import numpy as np

from collab_env.baselines.exact.arrivals.optimum import Optimum, solve_arrivals
from collab_env.baselines.scoring.problems.arrivals import ArrivalsScorer
from collab_env.baselines.scoring.problems.base import BatchPolicy
from collab_env.model.desk import Desk


class DeskScorer(ArrivalsScorer):
    """It takes a desk of any size, since the fixed rules need no room."""

    problem: Desk

    def __init__(self, problem: Desk) -> None:
        self.problem = problem

    @cached_property
    def optimum(self) -> Optimum:
        desk = self.problem
        return solve_arrivals(desk.system, desk.arrival_rate, desk.room, desk.abandonment)

    def reference(self, name: str, ties: str = "collaborate") -> BatchPolicy:
        if self.problem.system.c2:
            return super().reference(name, ties)
        return lambda decisions: np.zeros(len(decisions))
