"""The cost on held-out rows, against the scorer and a plain loop over the jobs."""

import numpy as np
import pytest

from collab_env.baselines.explaining.held_out import FOLDS, cross_validate
from collab_env.baselines.scoring.evaluation import score
from collab_env.baselines.scoring.problems.triage import TriageScorer
from collab_env.job_tables.logs import split_into_folds
from collab_env.job_tables.reading import table_from_columns
from collab_env.model.triage import TriageProblem

ALIKE = {"c2": 4, "mu2": 1}  # sending a job is free, so a risk of 0 is a tie


@pytest.mark.filterwarnings("ignore:population")
@pytest.mark.parametrize(
    ("changes", "ties"),
    [({"start": 1}, "collaborate"), (ALIKE, "collaborate"), (ALIKE, "independent")],
)
def test_it_is_the_exact_cost_of_each_rule_on_its_fold(changes, ties):
    random = np.random.default_rng(0)
    x, share = random.integers(25, size=60), random.uniform(1, 3, 60)
    log = {"x": x, "risk": 1 * (random.random(60) < x / 40), "share": share}
    table, problem = table_from_columns(log), TriageProblem.make(queue=8, population=log, **changes)
    folds, costs = [rows for rows, *_ in split_into_folds(table, FOLDS)], []
    assert sorted(np.concatenate(folds)) == list(range(60))
    for fold in folds:
        rest = np.setdiff1d(range(60), fold)
        train, test = (
            problem.changed(population={name: column[rows] for name, column in log.items()})
            for rows in (rest, fold)
        )
        known = dict(zip(train.population.features[:, 0], train.population.risk, strict=True))
        mean = np.average(log["risk"][rest], weights=share[rest])
        i, k, ell, seen = test.decisions().astype(int).T
        risk = np.array([known.get(each, mean) for each in seen])
        fitted = TriageScorer(train).optimum.collaborates(i, k, ell, risk, ties)
        alike = TriageScorer(problem.changed(population={"risk": [mean]})).optimum
        blind = alike.collaborates(i, k, ell, mean, ties)
        costs.append([score(rule, test).cost for rule in (fitted, blind)])
    expected = np.average(costs, axis=0, weights=[share[fold].sum() for fold in folds])
    assert cross_validate(problem, table, ties)[:2] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "kinds",  # for each, the jobs that went well and the mistakes
    [
        [(50, 0)] * 16 + [(3, 12)] * 5,
        [(500, 0)] * 30 + [(1, 2)],
        [(40, 0), (25, 0), (0, 9)],
        [(1, 0)] * 20 + [(2, 0), (0, 1), (0, 2)] * 3,
        np.random.RandomState(0).randint([1, 0], [6, 3], (40, 2)).tolist(),
    ],
)
def test_a_log_and_each_group_by_of_it_have_one_held_out_cost(kinds):
    by_outcome = [(x, y, n) for x, counts in enumerate(kinds) for y, n in enumerate(counts) if n]
    log = [(x, y) for x, y, n in by_outcome for _ in range(n)]
    rates = [(x, round(bad / (fine + bad), 3), fine + bad) for x, (fine, bad) in enumerate(kinds)]
    found = []
    for rows in (log, by_outcome, rates[::-1]):
        columns = dict(zip(("x", "risk", "share"), zip(*rows, strict=True), strict=False))
        table = table_from_columns(columns)
        found.append(cross_validate(TriageProblem.make(queue=6), table, "collaborate"))
    assert found[0] == found[1] == found[2]


def test_with_endless_jobs_nothing_is_fitted_to_noise():
    tally = {"x": [0, 0, 1, 1], "risk": [0, 1, 0, 1], "share": [9e11, 1e11, 2e11, 3e11]}
    problem = TriageProblem.make(population=tally)
    held_out = cross_validate(problem, table_from_columns(tally), "collaborate")
    assert held_out.cost == pytest.approx(score("optimal", problem).cost, rel=1e-4)
    assert held_out.features_help


def test_a_few_jobs_cannot_tell():
    log = {"x": [0, 0, 1], "risk": [0, 0, 1]}
    held_out = cross_validate(TriageProblem.make(), table_from_columns(log), "collaborate")
    assert held_out.features_help is None
    assert np.isfinite(held_out.cost)
