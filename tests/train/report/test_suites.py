"""Budgets, scores and places in the report."""

import json

import pytest

from collab_env.model.catalogue import make_problem
from collab_env.train.experiments.suites import SUITES, NamedSuite
from collab_env.train.leaderboard import rows
from collab_env.train.report import curves, suite_figures, tables
from collab_env.train.report.axes import learner_styles
from collab_env.train.report.results import load_results
from collab_env.train.report.summary import summarise_folder
from tests.commands import refusal, run
from tests.train.report.made_folders import entry, write_folder

pytestmark = pytest.mark.slow

SMALL = NamedSuite("small", 1, "clearing", (1000, 10_000), ("default",), (0, 1))
NO_WAIT = 35.8769 / 33.7969 - 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Results for a small suite, which ships two entries and one reference."""
    monkeypatch.setitem(SUITES, "small", SMALL)
    monkeypatch.setattr(rows, "SHIPPED", tmp_path)
    lines = ["learner,scenario,test,budget,seed,steps,gap", "rule,default,,,,,0.0002"]
    for name, gap in (("good", 1e-4), ("mine", 0.1)):
        lines += [f"{name},default,,{n},{s},{n},{gap}" for n in SMALL.budgets for s in SMALL.seeds]
    rows.shipped_path(SMALL).write_text("\n".join(lines))
    policies = {"mine": ("no-wait", "optimal"), "broken": ("no-wait", None)}
    runs = [
        (entry(make_problem(), learner, budget, seed, suite=SMALL), policy)
        for learner in policies
        for budget, policy in zip(SMALL.budgets, policies[learner], strict=True)
        for seed in SMALL.seeds
    ]
    return write_folder(tmp_path / "results", runs)


def test_a_learner_is_scored_and_placed_without_being_imported(folder, monkeypatch):
    monkeypatch.chdir(folder)
    (folder / "mine.py").write_text("open('imported', 'w')")
    answer = summarise_folder(folder, folder)
    assert not (folder / "imported").exists()
    assert answer == json.loads(json.dumps(answer, allow_nan=False))
    assert answer["suite"] == {"name": "small", "version": 1}
    mine, broken = answer["scores"].values()
    assert mine["overall"]["score"] == pytest.approx((NO_WAIT * 1e-5) ** 0.5, rel=1e-4)
    assert mine["budgets"]["10000"] == {"score": 1e-5, "interval": [1e-5, 1e-5]}
    assert broken["budgets"]["1000"]["score"] == pytest.approx(NO_WAIT, rel=1e-4)
    assert (broken["overall"], broken["budgets"]["10000"], broken["place"]) == (None, None, None)
    assert [(line["learner"], line["kind"], line["place"]) for line in answer["leaderboard"]] == [
        ("good", "entry", 1),
        ("rule", "reference", None),
        ("mine", "yours", 2),
        ("mine", "entry", 3),
        ("broken", "yours", None),
    ]
    page = (folder / "report.html").read_text("utf-8")
    assert "<td>→ 2</td><td>mine</td>" in page
    assert "default, broken at 10⁴, seed 0 and 1 more: failed; RuntimeError: it broke" in page
    assert "| → 2 | mine |  | 0.078% |" in (folder / "leaderboard.md").read_text("utf-8")


def test_the_terminal_shows_the_place(folder):
    result = run("report", folder)
    assert result.status == 1
    assert "mine scores 0.078%: place 2 of 3 in the general division." in result.out
    assert "broken has no score" in result.out


def test_budgets_are_kept_apart_and_drawn_on_log_axes(folder):
    results = load_results(folder)
    assert [row[1:5] for row in tables.main_table(results).rows] == [
        ("mine", "10³", "2", "6.15%"),
        ("mine", "10⁴", "2", "0%"),
        ("broken", "10³", "2", "6.15%"),
        ("broken", "10⁴", "0 of 2", "–"),
    ]
    assert [row[2:] for row in tables.budget_table(results).rows] == [
        ("6.15%", "0%"),
        ("6.15%", "–"),
    ]
    (axes,) = curves.gap_figure(results).axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    medians = axes.lines[2]
    assert medians.get_xdata() == pytest.approx(SMALL.budgets, rel=0.1)
    assert medians.get_ydata() == pytest.approx([NO_WAIT, 1e-5], rel=1e-4)


def test_a_shorter_runs_result_is_marked_apart_from_the_curve(folder):
    results = load_results(folder)
    axes = curves.curve_figure(results.scenarios[0], learner_styles(results.learners)).axes[0]
    (mark,) = (line for line in axes.lines if line.get_markerfacecolor() == "white")
    assert mark.get_xydata()[0] == pytest.approx([1000, NO_WAIT], rel=1e-4)


def test_a_suite_of_a_later_version_is_not_scored_as_this_one(folder, monkeypatch):
    monkeypatch.delitem(SUITES, "small")
    assert "version 1 of the suite 'small'" in refusal("report", folder)


def test_a_learner_keeps_its_colour_among_the_entries(folder):
    results = load_results(folder)

    def colours(figure):
        return {line.get_label(): line.get_color() for line in figure.axes[0].lines}

    ranked, alone = (
        colours(suite_figures.score_figure(SMALL, results.standings, results.learners)),
        colours(curves.gap_figure(results)),
    )
    assert ranked["mine (this run)"] == alone["mine"]
    assert ranked["broken (this run)"] == alone["broken"]
    assert len({ranked[name] for name in ("good", "mine", "mine (this run)")}) == 3
