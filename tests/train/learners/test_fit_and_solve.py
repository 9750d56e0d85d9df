from types import SimpleNamespace

import numpy as np
import pytest

from collab_env import SCENARIOS
from collab_env.baselines.scoring.evaluation import score
from collab_env.model.catalogue import make_problem
from collab_env.model.dynamics import CLOCKS
from collab_env.train import Trial
from collab_env.train.learners.fit_and_solve import learn
from collab_env.train.learners.fitting.risk import Classifier
from tests.train.trials.running import final_gap, run_built_in


def fit_blindly(problem, steps, seed=0):
    """Learn from a stand-in that has the sizes, ``reset`` and ``step``, and nothing else."""
    real, watched = Trial(problem, steps, seed), []

    def bare(env):
        return SimpleNamespace(reset=env.reset, step=env.step)

    trial = SimpleNamespace(
        **problem.sizes._asdict(),
        steps=steps,
        seed=seed,
        env=problem.name,
        continuing=problem.continuing,
        make_env=lambda: bare(real.make_env()),
        make_vec=lambda n: bare(real.make_vec(n)),
        watch=watched.append,
    )
    learn(trial)
    return watched[0].__self__


@pytest.mark.slow
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"h0": 0, "c1": 1},
        {"env": "arrivals"},
        {"env": "arrivals", "room": 5, "arrival_rate": 7},  # many are turned away unseen
        {"env": "arrivals", "scenario": "ample-specialists"},
    ],
    ids=str,
)
def test_it_finds_the_costs_exactly_and_the_rates_closely(arguments, clock):
    problem = make_problem(**arguments, clock=clock)
    (system, arrival_rate), true = fit_blindly(problem, 10_000).estimate(), problem.params
    assert (system.h0, system.h1, system.h2) == pytest.approx((true.h0, true.h1, true.h2))
    rates = (true.mu1, true.mu2, true.arrival_rate)
    assert (system.mu1, system.mu2, arrival_rate) == pytest.approx(rates, rel=0.06)


@pytest.mark.parametrize("mu2", [0.77, 0.84, 1.2])
@pytest.mark.parametrize("arguments", [{}, {"env": "arrivals", "arrival_rate": 2.5}], ids=str)
def test_it_tells_which_station_is_faster_when_they_are_close(arguments, mu2):
    problem = make_problem(**arguments, c1=4, c2=2, mu1=1, mu2=mu2)
    for seed in range(4):
        system, _ = fit_blindly(problem, 2000, seed).estimate()
        assert system.mu2 / system.mu1 == pytest.approx(mu2, rel=0.1)


def test_mean_times_give_the_rates_exactly():
    system, _ = fit_blindly(make_problem(clock="embedded"), 50).estimate()
    assert (system.mu1, system.mu2) == pytest.approx((1, 1.5), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_ten_thousand_steps_all_but_solve_a_clearing_scenario(scenario, monkeypatch):
    monkeypatch.setattr("collab_env.train.trials.curve.POINTS", 1)
    problem = make_problem(scenario)
    gaps = [final_gap(run_built_in("fit-and-solve", 10_000, problem, seed)) for seed in range(3)]
    assert np.median(gaps) <= 0.0005


@pytest.mark.parametrize("env", ["clearing", "arrivals"])
def test_any_budget_gives_a_policy_and_more_gives_a_better_one(env):
    problem = make_problem(env=env)
    gaps = [final_gap(run_built_in("fit-and-solve", n, problem)) for n in (1, 2, 3, 10, 3000)]
    assert gaps[-1] < 0.002 < gaps[0]


def test_being_scored_on_the_way_changes_nothing():
    problem = make_problem()
    scored = run_built_in("fit-and-solve", 5000, problem).state.policy.__self__
    assert scored.estimate() == fit_blindly(problem, 5000).estimate()


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("arguments", [{}, {"c1": 2, "queue": 4}, {"c2": 3, "h0": 0}], ids=str)
def test_with_screening_it_finds_the_costs_exactly_and_the_rates_closely(arguments, clock):
    problem = make_problem("acuity", h1=0.3, h2=0.7, **arguments, clock=clock)
    ((system, mu0, mistake_cost), _), true = (
        fit_blindly(problem, 100_000).estimate(),
        problem.system,
    )
    costs = (system.h0, system.h1, system.h2, mistake_cost)
    assert costs == pytest.approx((true.h0, 0.3, 0.7, 10), abs=1e-6)
    assert (mu0, system.mu1, system.mu2) == pytest.approx((4, 1, 0.7), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "steps", "most"),
    [
        ({"population": 2000}, 10_000, 0.025),  # counting mistakes job by job is 6% off
        ({"scenario": "acuity"}, 10_000, 0.005),
        ({"scenario": "two-stage"}, 10_000, 0.005),
        ({"scenario": "acuity", "c1": 1, "h2": 1.5}, 10_000, 0.005),  # no step's cost is exact
        ({"scenario": "acuity", "mu0": 1e6, "clock": "continuous"}, 30_000, 0.005),
    ],
    ids=str,
)
def test_it_all_but_solves_triage(arguments, steps, most):
    problem = make_problem(env="triage", **arguments)
    assert score(fit_blindly(problem, steps).policy, problem).gap < most


def test_any_budget_gives_a_policy_for_triage_and_scoring_it_changes_nothing():
    problem = make_problem("acuity")
    runs = [run_built_in("fit-and-solve", n, problem) for n in (1, 2, 3, 10, 3000)]
    assert final_gap(runs[-1]) < 0.01 < final_gap(runs[0])
    scored = runs[-1].state.policy.__self__
    assert scored.estimate()[0] == fit_blindly(problem, 3000).estimate()[0]


def test_the_classifier_predicts_new_jobs_whatever_the_units():
    generator = np.random.default_rng(0)
    age, pulse = generator.uniform([20, 40], [90, 140], (4000, 2)).T
    risk = np.where((np.abs(pulse - 90) > 30) & (age > 50), 0.8, 0.1)
    features, mistakes = np.column_stack([age, pulse, 0 * age + 7]), generator.binomial(1, risk)
    classifier = Classifier(features[:3000], np.ones(3000), mistakes[:3000])
    assert np.mean((classifier.predict(features[3000:]) > 0.45) == (risk[3000:] > 0.45)) > 0.93


def test_a_long_record_outweighs_features_that_say_nothing():
    generator = np.random.default_rng(0)
    features, risk, tries = (
        generator.normal(size=(200, 1)),
        generator.random(200),
        np.full(200, 400),
    )
    record = tries, generator.binomial(tries, risk)
    assert np.abs(Classifier(features, *record).update(features, *record) - risk).max() < 0.1
