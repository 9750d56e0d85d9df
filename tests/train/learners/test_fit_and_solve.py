from types import SimpleNamespace

import numpy as np
import pytest

from collab_env import SCENARIOS
from collab_env.model.catalogue import make_problem
from collab_env.model.dynamics import CLOCKS
from collab_env.train import Trial
from collab_env.train.learners.fit_and_solve import learn
from tests.train.trials.running import final_gap, run_built_in


def fit_blindly(problem, steps, seed=0):
    """Learn from a stand-in that has the sizes, ``reset`` and ``step``, and nothing else."""
    env, watched = Trial(problem, steps, seed).make_env(), []
    trial = SimpleNamespace(
        **problem.sizes._asdict(),
        steps=steps,
        seed=seed,
        env=problem.name,
        continuing=problem.continuing,
        make_env=lambda: SimpleNamespace(reset=env.reset, step=env.step),
        watch=watched.append,
    )
    learn(trial)
    return watched[0].__self__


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
    (system, arrival_rate), true = fit_blindly(problem, 10_000).estimate(), problem.chain
    assert (system.h0, system.h1, system.h2) == pytest.approx((true.h0, true.h1, true.h2))
    rates = (true.mu1, true.mu2, true.arrival_rate)
    assert (system.mu1, system.mu2, arrival_rate) == pytest.approx(rates, rel=0.06)


def test_mean_times_give_the_rates_exactly():
    system, _ = fit_blindly(make_problem(clock="embedded"), 50).estimate()
    assert (system.mu1, system.mu2) == pytest.approx((1, 1.5), rel=1e-4)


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
