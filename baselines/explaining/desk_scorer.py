"""The reference policies that the advice with arrivals compares."""

import numpy as np

from collab_env.baselines.scoring.problems.arrivals import ArrivalsScorer
from collab_env.baselines.scoring.problems.base import BatchPolicy
from collab_env.model.desk import Desk


class DeskScorer(ArrivalsScorer):
    """It takes a desk of any size, since the fixed rules need no room."""

    def __init__(self, problem: Desk) -> None:
        self.problem = problem


class PlainScorer(DeskScorer):
    """With no specialist, the only policy is to work alone."""

    policy_names = ("optimal", "independent")

    def reference(self, name: str, ties: str = "collaborate") -> BatchPolicy:
        return lambda decisions: np.zeros(len(decisions))
