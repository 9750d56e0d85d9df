"""The pinned folders of formats 2 and 3, with each problem, several budgets and users' learners."""

import shutil

import pytest
from stable_baselines3 import DQN, PPO

from collab_env.baselines import evaluate, read_policy_table
from collab_env.train.experiments import records
from collab_env.train.experiments.definition import read_experiment
from collab_env.train.experiments.results_folder import read_entries
from tests.commands import run_json
from tests.train.folders import STORED, claimed, contents

PINNED = {number: STORED.with_name(f"format-{number}") for number in (2, 3)}
ENTRIES = {number: read_entries(folder / "results") for number, folder in PINNED.items()}


@pytest.fixture
def copy(tmp_path, number):
    return shutil.copytree(PINNED[number], tmp_path / "copy")


@pytest.mark.parametrize(
    ("number", "entry"),
    [(number, entry) for number in PINNED for entry in ENTRIES[number]],
    ids=lambda value: value if value in tuple(PINNED) else value["folder"],
)
def test_each_table_and_model_scores_as_recorded(number, entry):
    folder = PINNED[number] / "results" / entry["folder"]
    record, env = records.read_run(folder), records.problem_of(entry).make_env()
    policies = [read_policy_table(folder / records.POLICY, env)]
    if not entry["source"]:
        policies.append({"ppo": PPO, "dqn": DQN}[entry["algorithm"]].load(folder / records.MODEL))
    for policy in policies:
        assert evaluate(policy, env).cost == pytest.approx(record["cost"], rel=1e-9)


@pytest.mark.parametrize("number", PINNED)
def test_the_same_file_finds_its_runs_where_they_are(copy, number):
    before, notices = contents(copy), []
    runs = read_experiment(copy / "experiment.toml", {})
    places = claimed(copy / "results", runs, notices.append)
    assert list(places.values()) == [
        copy / "results" / entry["folder"] for entry in ENTRIES[number]
    ]
    assert (contents(copy), notices) == (before, [])


@pytest.mark.slow
@pytest.mark.parametrize("number", [2])
def test_the_report_needs_no_index_and_never_imports_the_learner(copy, monkeypatch):
    monkeypatch.chdir(copy)
    (copy / "mine.py").write_text("open('imported', 'w')")
    (copy / "results" / records.EXPERIMENT).unlink()
    rows = run_json("report")["runs"]
    assert [row["status"] for row in rows] == ["finished"] * 12
    assert {row["env"] for row in rows} == {"clearing", "arrivals", "family"}
    assert {row["budget"] for row in rows if row["learner"] == "Mine"} == {10, 20}
    assert not (copy / "imported").exists()


@pytest.mark.slow
@pytest.mark.parametrize("number", [3])
def test_notes_and_a_population_outlive_their_files(copy, monkeypatch):
    monkeypatch.chdir(copy)
    (copy / "jobs.csv").unlink()
    rows = run_json("report")["runs"]
    assert [row["status"] for row in rows] == ["finished"] * 9
    assert {row["learner"] for row in rows if row["note"]} == {"Mine"}
    (ward,) = (row for row in rows if (row["scenario"], row["learner"]) == ("ward", "Mine"))
    assert ward["cost"] == pytest.approx(12.84676)
