"""The shipped leaderboards, and the command that remakes them."""

import pytest

from benchmarks import leaderboard as remaking
from benchmarks import published_tables
from benchmarks.publish import FIGURES
from collab_env.train.experiments.definition import read_experiment
from collab_env.train.experiments.suites import SUITES, Suite
from collab_env.train.leaderboard import rows
from collab_env.train.leaderboard.references import reference_rows
from tests.commands import refusal, run, run_json
from tests.train.report.made_folders import write_folder

each_suite = pytest.mark.parametrize("suite", SUITES.values(), ids=list(SUITES))


@each_suite
def test_every_entry_ships_with_a_score(suite):
    lines = run_json("leaderboard", suite.name)[suite.name]["leaderboard"]
    planned = {each.learner for each in read_experiment(remaking.entries_file(suite), {})}
    assert {line["learner"] for line in lines if line["place"]} == planned


@pytest.mark.parametrize("name", FIGURES)
def test_the_manual_has_every_run_of_its_experiments(name):
    planned = read_experiment(remaking.EXPERIMENTS / f"{name}.toml", {})
    keys = ("scenario", "learner", "seed", "budget")
    finished = published_tables.published_runs(name, status="finished")
    found = {tuple(row[key] for key in keys) for row in finished}
    assert found == {(r.scenario, r.learner, str(r.seed), str(r.steps)) for r in planned}


@each_suite
def test_the_references_are_the_solvers(suite):
    shipped = {row[:3]: row.gap for row in rows.shipped_rows(suite) if row.budget is None}
    assert shipped == pytest.approx({row[:3]: row.gap for row in reference_rows(suite)}, rel=1e-5)


def test_the_command_shows_one_suite_or_all():
    assert [name for name in SUITES if f"the {name} suite" in run("leaderboard").out] == [*SUITES]
    assert "clearing-optimal" in run("leaderboard", "Arrivals").out
    assert "clearing-optimal" not in run("leaderboard", "clearing").out
    assert "unknown suite" in refusal("leaderboard", "nothing")


def test_an_entry_is_collected_from_several_folders_whole_or_not_at_all(tmp_path, monkeypatch):
    suite = Suite("small", 1, "clearing", ("default",), (1000,), (0, 1), ("",))
    monkeypatch.setitem(SUITES, "small", suite)
    monkeypatch.setattr(rows, "SHIPPED", tmp_path)
    monkeypatch.setattr(remaking, "EXPERIMENTS", tmp_path)
    remaking.entries_file(suite).write_text('suite = "small"\nlearners = ["q-learning"]')
    first, second = (each.describe() for each in read_experiment(remaking.entries_file(suite), {}))
    stale = second | {"settings": second["settings"] | {"retired": 1}}
    runs = {"a": (first, "optimal"), "b": (second, "no-wait"), "c": (stale, "optimal")}
    a, b, c = (write_folder(tmp_path / name, [each]) for name, each in runs.items())

    assert remaking.collect(suite, [a]) == ["small: q-learning has 1 of 2 runs, so it is left out"]
    assert [row.learner for row in rows.shipped_rows(suite)] == ["π′", "best fixed rule"]
    assert remaking.collect(suite, [a, b]) == []
    whole = rows.shipped_rows(suite)
    assert [row.gap for row in whole] == pytest.approx([0, 0.06154, 0, 0.06154], abs=1e-5)
    assert "its earlier figures stay" in remaking.collect(suite, [a, c])[0]
    assert rows.shipped_rows(suite) == whole


def test_the_manuals_tables_are_medians_of_the_data(tmp_path, monkeypatch):
    monkeypatch.setattr(published_tables, "DATA", tmp_path)
    monkeypatch.setattr(rows, "SHIPPED", tmp_path)
    gaps = list(enumerate((0.01, 0.02, 0.09)))
    lines = [",".join(rows.Row._fields), "π′,large,,,,,0.5"]
    lines += [f"dqn,large,,100000,{seed},100000,{gap}" for seed, gap in gaps]
    rows.shipped_path(SUITES["clearing"]).write_text("\n".join(lines), "utf-8")
    lines = ["scenario,learner,budget,gap", *(f"large,ppo,1000,{gap / 10}" for _, gap in gaps)]
    lines += ["large,dqn,1000,0.1", "large,dqn,1000,"]  # a failed run leaves no median
    for name in ("clearing", "ingredients"):
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    table = published_tables.TABLES["clearing gaps"]()
    (large,) = (dict(zip(table.header, row, strict=True)) for row in table.rows if "large" in row)
    shown = {column: cell for column, cell in large.items() if cell != "–"}
    assert shown == {
        "Scenario": "large",
        "PPO default": "0.200%",
        "DQN 10⁵": "2.00%",
        "π′": "50.0%",
    }
    assert published_tables.TABLES["ingredients"]().rows == [("ppo", "0.200%"), ("dqn", "–")]
