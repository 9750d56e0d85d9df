"""The shipped leaderboards, and the command that remakes them."""

import json

import pytest

from benchmarks import ablation, published_tables
from benchmarks import leaderboard as remaking
from benchmarks.publish import SUMMARIES
from collab_env.train.experiments.definition import read_experiment
from collab_env.train.experiments.suites import SUITES, NamedSuite, find_suite
from collab_env.train.leaderboard import rows
from collab_env.train.leaderboard.references import reference_rows, reference_scores
from tests.commands import refusal, run, run_json
from tests.train.report.made_folders import write_folder


@pytest.mark.parametrize("name", remaking.CURRENT)
def test_every_entry_ships_with_a_score(name):
    lines = run_json("leaderboard", name)[name]["leaderboard"]
    planned = {each.learner for each in remaking.planned_runs(SUITES[name])}
    assert {line["learner"] for line in lines if line["place"]} == planned


@pytest.mark.parametrize(("name", "ppo"), [("clearing", 0.00217), ("arrivals", 0.0652)])
@pytest.mark.parametrize("version", ["", "-v1"])
def test_version_1_keeps_its_scores_and_names_its_successor(name, ppo, version):
    lines = run_json("leaderboard", name + version)[name + version]["leaderboard"]
    (score,) = (line["overall"]["score"] for line in lines if line["learner"] == "ppo")
    assert score == pytest.approx(ppo, rel=3e-3)
    assert f"{name}-v2 has replaced {name}-v1" in run("leaderboard", name + version).out


@pytest.mark.parametrize("name", SUMMARIES)
def test_the_manual_has_every_run_of_its_experiments(name):
    planned = read_experiment(remaking.EXPERIMENTS / f"{name}.toml", {})
    keys = ("scenario", "learner", "seed", "budget")
    finished = published_tables.published_runs(name, status="finished")
    found = {tuple(row[key] for key in keys) for row in finished}
    assert found == {(r.scenario, r.learner, str(r.seed), str(r.steps)) for r in planned}


@pytest.mark.parametrize("part", ablation.PARTS, ids=lambda part: part.suite)
def test_the_manual_has_every_run_of_the_ablation(part):
    cases = find_suite(part.suite, ablation.DRAW).part(part.systems).cases()
    runs = published_tables.published_runs(ablation.GAPS.stem, suite=part.suite)
    planned = [(c.name, name, *c.seeds) for c in cases for name in ablation.learners(part.suite)]
    assert [(run["scenario"], run["learner"], int(run["seed"])) for run in runs] == planned


@pytest.mark.parametrize("suite", SUITES.values(), ids=list(SUITES))
@pytest.mark.slow
def test_the_references_are_the_solvers(suite):
    shipped = [row for row in rows.shipped_rows(suite) if row.budget is None]
    for case in suite.cases()[::6]:
        problem, test = suite.problem(case.name), suite.tests[0]
        fresh = reference_rows(suite, case, test, problem, reference_scores(problem))
        stored = {row.learner: row.gap for row in shipped if row[1:3] == (case.name, test)}
        assert stored == pytest.approx({row.learner: row.gap for row in fresh}, rel=1e-5)


def test_the_command_shows_one_suite_or_all():
    assert list(run_json("leaderboard")) == list(SUITES)
    assert run("leaderboard").out.count("Leaderboard of the") == len(SUITES)
    assert "clearing-optimal" in run("leaderboard", "Arrivals").out
    assert "clearing-optimal" not in run("leaderboard", "clearing").out
    assert "unknown suite" in refusal("leaderboard", "nothing")


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A suite of two runs, with one entry."""
    suite = NamedSuite("small", 1, "clearing", (1000,), ("default",), (0, 1))
    monkeypatch.setitem(SUITES, "small", suite)
    monkeypatch.setattr(rows, "SHIPPED", tmp_path)
    monkeypatch.setattr(remaking, "EXPERIMENTS", tmp_path)
    remaking.entries_file(suite).write_text('suite = "small"\nlearners = ["q-learning"]')
    return suite


def test_an_entry_is_collected_from_any_folders_whole_or_not_at_all(small, tmp_path):
    first, second = (each.describe() for each in remaking.planned_runs(small))
    stale = second | {"settings": second["settings"] | {"epsilon": 0.01}}
    second |= {"suite": None, "learner": "by another name", "never_updated": True}
    runs = {"a": (first, "optimal"), "b": (second, "no-wait"), "c": (stale, "optimal")}
    a, b, c = (write_folder(tmp_path / name, [each]) for name, each in runs.items())

    (message,) = remaking.collect(small, [a])
    assert message == "small-v1: q-learning has 1 of 2 runs, so it is left out"
    assert [row.learner for row in rows.shipped_rows(small)] == ["π′", "best fixed rule"]
    assert remaking.collect(small, [a, b]) == []
    whole = rows.shipped_rows(small)
    assert [row.gap for row in whole] == pytest.approx([0, 0.06154, 0, 0.06154], abs=1e-5)
    assert "†0.078%" in run("leaderboard", "small").out
    assert "its earlier gaps stay" in remaking.collect(small, [a, c])[0]
    assert rows.shipped_rows(small) == whole


@pytest.mark.slow
def test_only_the_runs_that_no_reused_folder_has_are_trained(small, tmp_path, monkeypatch):
    first = remaking.planned_runs(small)[0].describe() | {"suite": None}
    reused = write_folder(tmp_path / "reused", [(first, "optimal")])
    options = ["--entries", "q-learning", "--reuse", reused, "--out", tmp_path / "out"]
    monkeypatch.setattr("sys.argv", ["leaderboard", "small", *map(str, options)])
    assert remaking.main() == 0
    (trained,) = (json.loads(path.read_text()) for path in tmp_path.glob("out/**/run.json"))
    gaps = [row.gap for row in rows.shipped_rows(small) if row.budget]
    assert gaps == pytest.approx([0, trained["gap"]], rel=1e-5)


def test_the_manuals_tables_are_medians_of_the_data(tmp_path, monkeypatch):
    monkeypatch.setattr(published_tables, "DATA", tmp_path)
    gaps = (0.01, 0.02, 0.09)
    lines = ["scenario,learner,budget,gap", *(f"large,ppo,1000,{gap / 10}" for gap in gaps)]
    lines += ["large,dqn,1000,0.1", "large,dqn,1000,"]  # a failed run leaves no median
    (tmp_path / "ingredients.csv").write_text("\n".join(lines))
    lines += [f"large,dqn-short,100000,{gap}" for gap in gaps]
    (tmp_path / "clearing.csv").write_text("\n".join(lines))
    table = published_tables.TABLES["clearing gaps"]()
    (large,) = (dict(zip(table.header, row, strict=True)) for row in table.rows if "large" in row)
    shown = {column: cell for column, cell in large.items() if cell != "–"}
    assert shown == {
        "Scenario": "large",
        "PPO default": "0.200%",
        "DQN 10⁵": "2.00%",
        "π′": "0%",
        "best fixed rule": "11.4%",
    }
    assert published_tables.TABLES["ingredients"]().rows == [("ppo", "0.200%"), ("dqn", "–")]
