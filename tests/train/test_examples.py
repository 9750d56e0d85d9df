"""The examples and the reference learners learn."""

import importlib

import pytest

from collab_env.baselines.scoring.evaluation import score
from collab_env.model.catalogue import make_problem
from tests.train.trials.running import final_gap, run_built_in, run_trial

pytestmark = pytest.mark.slow
RULES = ("independent", "cutoff", "collaborative", "no-wait")


@pytest.fixture(autouse=True)
def only_the_final_score(monkeypatch):
    monkeypatch.setattr("collab_env.train.trials.curve.POINTS", 1)


def best_rule(problem):
    return min(score(name, problem).gap for name in RULES)


@pytest.mark.parametrize(
    ("example", "steps"),
    [("ten_lines", 30_000), ("tabular_q_learning", 300_000), ("policy_gradient", 2_000_000)],
)
def test_an_example_beats_the_best_fixed_rule(example, steps):
    learn = importlib.import_module(f"examples.{example}").learn
    assert final_gap(run_trial(learn, steps)) < best_rule(make_problem())


@pytest.mark.parametrize(
    ("name", "env", "steps"),
    [
        ("q-learning", "clearing", 500_000),
        ("q-learning", "arrivals", 500_000),
        ("a2c", "clearing", 100_000),
        ("qr-dqn", "clearing", 30_000),
    ],
)
def test_a_reference_learner_beats_the_best_fixed_rule(name, env, steps):
    problem = make_problem(env=env)
    assert final_gap(run_built_in(name, steps, problem)) < best_rule(problem)
