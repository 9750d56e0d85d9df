"""Scoring on triage: policies of observations, tables, the breakdown and policy files."""

import pickle

import numpy as np
import pytest

from collab_env.baselines import evaluate, make_policy, solve_triage
from collab_env.baselines.scoring.policy_files import format_policy_table, load_policy_table
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.clearing import ClearingProblem
from collab_env.model.family import FamilyProblem
from collab_env.model.triage import TriageProblem
from tests.simulation import assert_mean

ACUITY = TriageProblem.make("acuity")


def tabulate(problem, name):
    scorer = scorer_for(problem)
    return scorer.score(scorer.reference(name), True).breakdown.collaborate


@pytest.mark.parametrize("name", scorer_for(ACUITY).policy_names)
def test_a_policy_scores_the_same_by_name_by_observation_and_by_table(name):
    scorer = scorer_for(ACUITY)
    rule, table = scorer.reference(name), tabulate(ACUITY, name)
    assert np.array_equal(rule(ACUITY.decisions()), table.ravel())
    others = (lambda o: rule(o), scorer.from_table(table), scorer.from_table(table.ravel()))
    assert [scorer.score(each) for each in others] == [scorer.score(rule)] * 3


def test_a_policy_is_queried_once_at_each_decision_in_order():
    problem, seen = TriageProblem.make(queue=5), []
    scorer_for(problem).score(lambda o: seen.append(o.copy()) or np.zeros(len(o)))
    assert len(seen) > 1 and np.array_equal(np.concatenate(seen), problem.decisions())


def test_the_breakdown_adds_up():
    scorer, table = scorer_for(ACUITY), np.random.default_rng(0).random(ACUITY.table_shape)
    result = scorer.score(scorer.from_table(table), True)
    where, risk = result.breakdown, ACUITY.population.risk
    assert where.excess.min() >= 0
    assert where.excess.sum() == pytest.approx(result.cost - result.optimal_cost)
    assert where.visits.sum(axis=(1, 2)) == pytest.approx(np.ones(30))
    assert result.details() == pytest.approx(
        {
            "holding_cost": result.cost - 10 * (where.visits * (1 - table) * risk).sum(),
            "mistakes_per_job": (where.visits * (1 - table) * risk).sum() / 30,
            "collaborated": (where.visits * table).sum() / 30,
        }
    )


def test_a_clearing_table_reads_only_the_queue_and_station_2():
    scorer, no_wait = scorer_for(ACUITY), np.tile([1, 0, 0, 0], (30, 1))
    assert scorer.score(scorer.from_table(no_wait)) == scorer.score(scorer.reference("no-wait"))
    with pytest.raises(ValueError, match=r"shape \(30, 10, 3\)"):
        scorer.from_table(no_wait[1:])


def test_a_policy_file_names_jobs_by_number_and_comes_back_whole(tmp_path):
    table, path = np.random.default_rng(0).random(ACUITY.table_shape), tmp_path / "policy.csv"
    table[0, 0] = 0, 0.25, 1
    header, *rows = format_policy_table(table, ACUITY).splitlines()
    assert [header, *rows[:3]] == ["i,k,l,job,action", "0,0,0,0,0", "0,0,0,1,0.25", "0,0,0,2,1"]
    for order in (rows, rows[::-1]):
        path.write_text("\n".join([header, *order, ""]))
        assert np.array_equal(load_policy_table(path, ACUITY), table)
    for wrong, cause in (
        (rows[:-1], "i=29, k=3, l=0, job=2 is missing"),
        ([*rows[:-1], "29,3,0,3,1"], "line 901.*job is from 0 to 2"),
        ([*rows[:-1], "29,3,0,2,1.5"], "line 901.*action 1.5"),
        ([*rows[:-1], "29,3,0,2,nan"], "line 901, column action"),
    ):
        path.write_text("\n".join([header, *wrong, ""]))
        with pytest.raises(ValueError, match=cause):
            load_policy_table(path, ACUITY)


def test_a_file_without_k_or_job_holds_for_each(tmp_path):
    path, states = tmp_path / "policy.csv", list(np.ndindex(30, 4))
    path.write_text("i,l,action\n" + "".join(f"{i},{ell},{ell < 1}\n" for i, ell in states))
    assert np.array_equal(load_policy_table(path, ACUITY), tabulate(ACUITY, "no-wait"))


@pytest.mark.parametrize("name", ["optimal", "queue-blind", "heuristic"])
def test_a_reference_policy_acts_in_the_environment_at_its_exact_cost(name):
    envs = TriageProblem.make(queue=8).make_vec(4000)
    policy = pickle.loads(pickle.dumps(make_policy(name, envs)))
    exact, (observations, _), costs, mistakes = evaluate(name, envs), envs.reset(seed=0), 0, 0
    assert evaluate(policy, envs) == exact
    for _ in range(9):  # the last step acts on the observation that ends the episode
        observations, rewards, *_, info = envs.step(policy.predict(observations)[0])
        costs, mistakes = costs - rewards, mistakes + info["mistake"] / 8
    assert_mean(costs, exact.cost, within=0.05 * exact.cost)
    assert_mean(mistakes, exact.mistakes_per_job, within=0.01)


def test_the_optimum_of_an_environment_acts_by_its_thresholds():
    env = ACUITY.make_env()
    policy, thresholds = make_policy("optimal", env), solve_triage(env).thresholds
    for i, ell in np.ndindex(30, 4):
        assert policy.predict([i, 0, ell, 2])[0] == (thresholds[i, 0, ell] <= 0.2)
    for wrong in ([30, 0, 0, 2], [1, 2, 2, 2], [1, 0, 0], [0.5, 0, 0, 2], [np.nan, 0, 0, 2]):
        with pytest.raises(ValueError, match="raw counts"):
            policy.predict(wrong)
    with pytest.raises(ValueError, match="no job"):
        policy.predict([1, 0, 0, 2.5])
    with pytest.raises(ValueError, match="must be a CollabTriage-v0"):
        solve_triage(ClearingProblem.make().make_env())
    with pytest.raises(ValueError, match="has many"):
        make_policy("optimal", FamilyProblem().make_env())
