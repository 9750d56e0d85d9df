"""Populations: generated from a seed, pooled from a table, and stored."""

import copy
import json
import pickle

import numpy as np
import pytest

from collab_env.model.catalogue import make_problem
from collab_env.model.population import make_population
from tests.job_tables.test_reading import Frame


def test_a_generated_population_is_the_same_everywhere():
    population = make_population(0)
    assert population.digest.startswith("1a78b97c3f34bf11")
    assert population != make_population(1)
    assert population.features.shape == (1024, 16)
    assert population.features.std() == pytest.approx(1, abs=0.02)
    logits = np.log(population.risk / (1 - population.risk))
    assert (logits.mean(), logits.std()) == pytest.approx((-2, 2.5), abs=0.01)


@pytest.mark.filterwarnings("ignore:population")
def test_a_raw_log_is_pooled_as_it_is_observed():
    log = {"x": [2, 1, 2 + 1e-12, 2, 0.0, -0.0, 9], "risk": [1, 0, 0, 0, 1, 0, 1]}
    population = make_population(log | {"share": [1] * 6 + [0]})
    assert population.features.tolist() == [[2], [1], [0]]
    assert population.risk == pytest.approx([1 / 3, 0, 1 / 2])
    assert population.share == pytest.approx([3 / 6, 1 / 6, 2 / 6])
    assert population.locate(np.array([[-0.0], [2], [1]])).tolist() == [2, 0, 1]
    assert make_population({"risk": [0, 1, 1, 1]}).risk.tolist() == [0.75]


@pytest.mark.filterwarnings("error")
def test_a_raw_log_whose_rows_cannot_be_pooled_gives_a_warning():
    outcomes = [0, 0, 1, 0] * 5
    with pytest.warns(UserWarning, match="20 of its 20 rows can be pooled with no other"):
        stored = make_population({"id": range(20), "risk": outcomes}).argument()
    with pytest.warns(UserWarning, match="3 of its 20 rows"):
        make_population({"age": [30] * 17 + [31, 32, 33], "risk": outcomes})
    make_population(stored)  # as a run's workers and its report do: the user has been told
    make_population({"age": [30] * 18 + [31, 32], "risk": outcomes})
    make_population({"id": range(20), "risk": np.linspace(0, 1, 20)})


@pytest.mark.parametrize("seed", range(3))
def test_a_problem_survives_json_pickle_and_copying_exactly(seed):
    x, risk, share = np.random.default_rng(seed).random((3, 200))
    columns = {"z": x.round(1), "a": np.where(x < share, "high", "low"), "risk": risk}
    problem = make_problem(population=Frame(columns | {"share": share}))
    assert problem.columns == ("i", "k", "l", "z", "a=high", "a=low")
    stored = make_problem(**json.loads(json.dumps(problem.arguments())))
    for again in (stored, pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert (again, hash(again)) == (problem, hash(problem))
        with pytest.raises(ValueError, match="read-only"):
            again.population.risk[0] = 0


def test_decisions_are_by_queue_then_stations_then_job():
    problem = make_problem("acuity", c1=2, queue=2)
    pairs = [(0, 0), (0, 1), (1, 0)]
    expected = [[i, *pair, job] for i in (0, 1) for pair in pairs for job in (1, 2, 3)]
    assert problem.decisions().tolist() == expected
    assert problem.decisions(4, 11).tolist() == expected[4:11]
    with pytest.raises(ValueError, match="past the limit"):
        make_problem(env="triage", queue=10**7).decisions()


@pytest.mark.parametrize(
    "arguments", [{"mu0": 2}, {"mistake_cost": 0}, {"population": 3}, {"scenario": "two-stage"}]
)
def test_what_only_triage_has_implies_it(arguments):
    assert make_problem(**arguments).name == "triage"
