"""The critic's linear term, fitted by least squares, against the solver's own values."""

import numpy as np
import pytest
import torch
from scipy.optimize import lsq_linear

from collab_env.baselines import solve
from collab_env.model.catalogue import make_problem
from collab_env.train import Trial
from collab_env.train.learners import catalogue, dqn
from collab_env.train.learners.tuned.least_squares import _bounded_solve


def test_the_term_alone_finds_what_collaborating_saves():
    problem = make_problem()
    settings = catalogue.settings_for("dqn", "tuned", problem, {"steps": 200_000})
    trial = Trial(problem, settings.pop("steps"), 0, settings | {"learning_rate": 1e-12})
    model = dqn.build(trial, "tuned").learn(trial.steps)
    with torch.no_grad():
        q = model.term(torch.from_numpy(problem.decisions())).numpy() * model.problem.scale[0]
    saved = solve(problem.system, problem.queue).difference[: problem.queue]
    assert np.abs((q[:, 1] - q[:, 0]).reshape(saved.shape) - saved).mean() < 0.1 * saved.std()


def test_the_bounded_weights_are_those_that_scipy_finds():
    random = np.random.default_rng(1)
    upper, right = np.triu(random.normal(size=(8, 8))) + 3 * np.eye(8), random.normal(size=8)
    expected = lsq_linear(upper, right, ([-np.inf] * 4 + [0] * 4, np.inf), "bvls").x
    assert (expected[4:] == 0).any()
    found = _bounded_solve(torch.from_numpy(upper), torch.tensor(right), 4)
    assert found.numpy() == pytest.approx(expected)
