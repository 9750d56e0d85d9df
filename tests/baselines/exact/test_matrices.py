"""``tabular_mdp`` and ``optimal_values``, beside each other and QuantEcon."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from benchmarks import discounts
from benchmarks.published_tables import published_runs
from benchmarks.speed import general_solver
from collab_env.baselines import evaluate, optimal_values, policy_values, tabular_mdp
from collab_env.baselines.exact import matrices
from tests.baselines.exact.small_problems import (
    ARRIVALS,
    CLEARING,
    TRIAGE,
    each_case,
    each_problem,
    make,
)

pytestmark = pytest.mark.filterwarnings("ignore::collab_env.baselines.OverloadWarning")
both = pytest.mark.parametrize("function", [tabular_mdp, optimal_values])


@each_case
def test_a_row_sums_to_one_or_ends_the_episode(case):
    env, _ = make(case)
    model, ends = tabular_mdp(env), not env.unwrapped.problem.continuing
    assert np.array_equal(model.decisions, policy_values("optimal", env).decisions)
    assert model.start.sum() == pytest.approx(1, abs=1e-14)
    for moves in model.transitions:
        np.testing.assert_allclose(moves.sum(axis=1), 1 - ends * (model.decisions[:, 0] == 0))


@each_case
@pytest.mark.parametrize("gamma", [0, 0.6, 0.99])
def test_the_best_values_meet_bellmans_equation(case, gamma):
    env, _ = make(case)
    model, best = tabular_mdp(env), optimal_values(env, gamma=gamma)
    ahead = np.stack([moves @ best.q.max(axis=1) for moves in model.transitions], axis=1)
    np.testing.assert_allclose(best.q, model.rewards + gamma * ahead, 1e-11)
    np.testing.assert_allclose(best.v, best.q.max(axis=1), 1e-12)


@pytest.mark.parametrize(
    ("name", "scenario"), [(CLEARING, "large"), (ARRIVALS, "slow-specialist"), (TRIAGE, "acuity")]
)
def test_quantecon_finds_the_same_values(name, scenario):
    env = gym.make(name, scenario=scenario)
    theirs = general_solver.decision_process(tabular_mdp(env), 0.9).solve("policy_iteration")
    best = optimal_values(env, gamma=0.9)
    np.testing.assert_allclose(best.v, theirs.v[:-1], 1e-10)
    assert evaluate(best.collaborate, env).gap > 0  # so the discount has changed the policy


@each_case
def test_with_no_discount_the_best_policy_is_optimal(case):
    env, _ = make(case)
    best, named = optimal_values(env), policy_values("optimal", env)
    assert np.array_equal(best.q, named.q)
    assert evaluate(best.collaborate, env).gap == 0
    assert evaluate(optimal_values(env, gamma=1 - 1e-13).collaborate, env).gap < 1e-9


@pytest.mark.parametrize(("name", "more"), [(CLEARING, {}), (ARRIVALS, {"room": 20})])
def test_a_tie_collaborates(name, more):
    env = gym.make(name, c1=3, c2=3, mu1=1.1, mu2=1.1, h1=0.7, h2=0.7, **more)
    assert optimal_values(env, gamma=0.9).collaborate.all()


@each_problem
def test_locate_takes_any_shape_and_refuses_what_is_no_decision(case):
    model = tabular_mdp(make(case)[0])
    assert model.locate(model.decisions).tolist() == list(range(len(model.start)))
    assert model.locate(model.decisions[7].tolist()) == 7
    assert model.locate(model.decisions[:6].reshape(2, 3, -1)).tolist() == [[0, 1, 2], [3, 4, 5]]
    for wrong in (0.5, -1, 99, np.nan, np.inf):
        with pytest.raises(ValueError, match="is not a decision"):
            model.locate([wrong, *model.decisions[0, 1:]])
    with pytest.raises(ValueError, match=r"numbers, got shape \(2,\)"):
        model.locate([0, 1])


@both
@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("CollabFamily-v0", {}, "family of many"),
        ("CollabClearingTick-v0", {}, "tick environment"),
        (CLEARING, {"queue": 10**7}, "40,000,000 decisions are past the limit"),
    ],
)
def test_what_has_no_such_model_is_refused(function, name, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(gym.make(name, **arguments))


@both
def test_a_wrapper_that_changes_actions_is_refused(function):
    env = gym.wrappers.TransformAction(gym.make(CLEARING), lambda action: 1 - action, None)
    with pytest.raises(ValueError, match="action"):
        function(env)


def test_large_matrices_are_refused_before_they_are_allocated():
    with pytest.raises(ValueError, match="c1=1,001 is past the limit"):
        tabular_mdp(gym.make(CLEARING, c1=1001))
    env = gym.make(TRIAGE)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="over 100,000,000 entries"):
            tabular_mdp(env)
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


@each_problem
def test_the_entries_are_counted_exactly(case, monkeypatch):
    env, _ = make(case)
    entries = sum(moves.nnz for moves in tabular_mdp(env).transitions)
    monkeypatch.setattr(matrices, "MAX_ENTRIES", entries)
    tabular_mdp(env)
    monkeypatch.setattr(matrices, "MAX_ENTRIES", entries - 1)
    with pytest.raises(ValueError, match="entries"):
        tabular_mdp(env)


@pytest.mark.parametrize("suite", discounts.NAMES)
def test_the_published_price_of_a_discount_is_what_the_code_gives(suite):
    runs = published_runs(discounts.GAPS.stem, suite=suite)[: len(discounts.GAMMAS)]
    found = [discounts.price(suite, run["scenario"], float(run["gamma"])) for run in runs]
    assert found == pytest.approx([float(run["gap"]) for run in runs], rel=1e-5, abs=1e-9)
    assert len(found) == len(discounts.GAMMAS)
