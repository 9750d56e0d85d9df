"""Problems of each kind that are small enough for dense matrices."""

import gymnasium as gym
import numpy as np
import pytest

from collab_env.baselines import evaluate

CLEARING, ARRIVALS, TRIAGE = "CollabClearing-v0", "CollabArrivals-v0", "CollabTriage-v0"
ODD = {"c1": 3, "c2": 2, "mu1": 1.3, "mu2": 0.9, "h0": 0.7, "h1": 1.9, "h2": 0.4}
CASES = {
    "clearing": (CLEARING, {**ODD, "queue": 6}),
    "clearing, one start": (CLEARING, {"queue": 5, "start": 1}),
    "clearing, one job": (CLEARING, {"queue": 1, "c1": 1, "c2": 3}),
    "arrivals": (ARRIVALS, {**ODD, "arrival_rate": 2.4, "room": 6}),
    "arrivals, overloaded": (ARRIVALS, {"arrival_rate": 30, "room": 9}),
    "arrivals, one place": (ARRIVALS, {"c1": 1, "room": 1}),
    "triage": (TRIAGE, {"scenario": "acuity", **ODD, "queue": 5}),
    "triage, one start": (TRIAGE, {"scenario": "acuity", "queue": 3, "start": 1}),
    "triage, one job": (TRIAGE, {"scenario": "two-stage", "queue": 1}),
}
each_case = pytest.mark.parametrize("case", CASES)
each_problem = pytest.mark.parametrize("case", ["clearing", "arrivals", "triage"])


def make(case):
    """An environment, and a random table for it."""
    env = gym.make(CASES[case][0], **CASES[case][1])
    shape = evaluate("independent", env, breakdown=True).breakdown.collaborate.shape
    return env, np.random.default_rng(0).uniform(0.1, 0.9, shape)
