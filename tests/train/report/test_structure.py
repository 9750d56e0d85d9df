"""Learned against optimal thresholds, on tables that are small enough to check by eye."""

import csv
import math
import shutil

import numpy as np
import pytest

from collab_env.baselines.explaining.learned_thresholds import MEASURES, read_structure
from collab_env.baselines.scoring.policy_files import load_policy_table
from collab_env.model.catalogue import make_problem
from collab_env.train.report import structure
from collab_env.train.report.problems import section_for
from collab_env.train.report.results import load_results, structure_of
from collab_env.train.report.summary import summarise_folder
from tests.commands import python
from tests.train.folders import STORED
from tests.train.report.made_folders import entry, write_folder

# D[i, l]. The optimum collaborates below ∞, 3 and 1; or below 2 at l = 1, where there is a tie.
DIFFERENCE = np.array([[3, 2, 1], [3, 1, -1], [3, 0, -2], [3, -1, -3]])
INF = math.inf


def table(*levels):
    """One string for each l, with the action at each i."""
    return np.array([[int(action) for action in level] for level in levels]).T


@pytest.mark.parametrize(
    ("levels", "thresholds", "monotone", "wrong"),
    [
        (("1111", "1110", "1000"), (INF, 3, 1), True, (0, 0, 0)),
        (("1111", "1100", "1000"), (INF, 2, 1), True, (0, 0, 0)),  # the tie goes the other way
        (("1111", "1000", "0000"), (INF, 1, 0), True, (0, 1, 1)),  # from 2, the nearer optimum
        (("1111", "1111", "1111"), (INF, INF, INF), True, (0, 1, 3)),
        (("1100", "1110", "1000"), (2, 3, 1), False, (2, 0, 0)),
        (("1111", "1010", "1000"), (INF, None, 1), True, (0, 1, 0)),  # three switches
        (("1111", "1111", "0011"), (INF, INF, None), True, (0, 1, 3)),  # one, the wrong way
        (("1111", "1110", "1001"), (INF, 3, None), False, (0, 0, 1)),
    ],
)
def test_the_measures_of_a_table(levels, thresholds, monotone, wrong):
    found = read_structure(table(*levels), DIFFERENCE, collaborate_below=True)
    assert found == (thresholds, wrong, monotone)
    assert found.threshold_form is (None not in thresholds)
    assert found.threshold_error == sum(wrong) / 3


def test_where_a_long_queue_favours_collaborating_the_switch_goes_the_other_way():
    difference = np.array([[-1, -2], [0, -2], [1, -2]])
    assert read_structure(table("011", "000"), difference, False) == ((1, INF), (0, 0), True)
    assert read_structure(table("110", "111"), difference, False) == ((None, 0), (2, 3), False)


def test_a_random_policy_is_read_by_its_likelier_action():
    probabilities = np.where(table("1111", "1110", "1000"), 0.5, 0.49)
    assert read_structure(probabilities, DIFFERENCE, True) == ((INF, 3, 1), (0, 0, 0), True)


def below(*thresholds):
    return lambda batch: 1.0 * (batch[:, 0] < np.array(thresholds)[batch[:, 2].astype(int)])


def odd_at_the_top(batch):
    return np.where(batch[:, 2] == 3, batch[:, 0] % 2, below(30, 30, 13, 0)(batch))


@pytest.fixture
def folder(tmp_path):
    """The default scenario has thresholds ∞, ∞, 13 and 12, and ties allow 12 and 11 too."""
    policies = [below(30, 30, 12, 11), below(30, 28, 10, 15), odd_at_the_top, None]
    runs = [(entry(make_problem(), seed=n), policy) for n, policy in enumerate(policies)]
    return write_folder(tmp_path, runs)


def read_csv(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_each_run_has_the_measures_and_a_row_for_each_level(folder):
    runs = summarise_folder(folder, folder)["runs"]
    # The third is wrong at l = 3 for i = 0, 2, ..., 10 and for i = 13, 15, ..., 29.
    expected = [(True, True, 0), (True, False, (2 + 2 + 3) / 4), (False, False, (6 + 9) / 4)]
    assert [tuple(map(run.get, MEASURES)) for run in runs] == [*expected, (None, None, None)]
    assert [row["monotone"] for row in read_csv(folder / "summary.csv")][::3] == ["True", ""]
    rows = read_csv(folder / "thresholds.csv")
    assert [(row["seed"], row["l"]) for row in rows] == [(s, n) for s in "012" for n in "0123"]
    assert [row["learned"] for row in rows[4:]] == ["inf", "28", "10", "15", "inf", "inf", "13", ""]
    assert [row["wrong_decisions"] for row in rows[4:8]] == ["0", "2", "2", "3"]


def test_a_row_has_the_optimal_threshold_and_the_heuristics(tmp_path):
    write_folder(tmp_path, [(entry(make_problem("heuristic-trap")), "cutoff")])
    rows = structure.threshold_rows(load_results(tmp_path))
    found = [(row["learned"], row["optimal"], row["heuristic"]) for row in rows]
    assert found == [(10, INF, INF), (10, 7, 0), (10, 5, 0)]


def test_thresholds_and_measures_are_shown_over_all_seeds(folder):
    results = load_results(folder)
    _, thresholds = section_for(results.scenarios[0]).summary()
    assert thresholds.header == ("l", "optimal", "π′", "mine")
    learned = [row[-1] for row in thresholds.rows]
    assert learned == ["∞", "∞ (28–∞)", "12* (10–13)", "11* (11*–15), 1 mixed"]
    assert structure.table(results).rows == [("default", "mine", "10³", "2 of 3", "1 of 3", "1.83")]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_tables_of_every_format_are_read_as_the_general_reader_does(number):
    runs = load_results(STORED.with_name(f"format-{number}") / "results").outcomes
    clearing = [run for run in runs if run.record["env"] == "clearing"]
    assert clearing == [run for run in runs if run.structure] != []
    for run in clearing:
        stored = load_policy_table(run.folder / "policy.csv", run.problem)
        assert run.structure == structure_of(stored, run.problem)


@pytest.mark.slow
def test_an_old_folder_has_the_measures_with_no_report_and_no_matplotlib(tmp_path):
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    before = {path.name for path in folder.iterdir()}
    script = f"""
import pathlib, sys
from collab_env.train.report.summary import summarise_folder
folder = pathlib.Path({str(folder)!r})
print(summarise_folder(folder, folder, report=False)["report"], "matplotlib" in sys.modules)
"""
    assert python("-c", script).split() == ["None", "False"]
    assert {path.name for path in folder.iterdir()} - before == {"summary.csv"}
    assert all(row[name] for row in read_csv(folder / "summary.csv") for name in MEASURES)
