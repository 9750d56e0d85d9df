"""The report of a suite of drawn systems."""

import pytest

from collab_env.baselines.explaining.wording import percent
from collab_env.baselines.scoring.evaluation import score
from collab_env.model.problem import Sizes
from collab_env.train.experiments.suites import SUITES, DrawnSuite, draws, find_suite
from collab_env.train.leaderboard import rows
from collab_env.train.report import groups, suite_figures
from collab_env.train.report.formats import to_csv
from collab_env.train.report.results import load_results
from collab_env.train.report.standings import conclusions, division_tables
from collab_env.train.report.summary import summarise_folder
from tests.train.report.made_folders import entry, write_folder

pytestmark = pytest.mark.slow

SIZES = {"tiny": (Sizes(3, 1, 20), 3), "small": (Sizes(4, 2, 30), 6)}


@pytest.fixture
def suite(tmp_path, monkeypatch):
    """Nine systems. The shipped entries have the gaps of the reference policies in their names."""
    suite = DrawnSuite("nine", 1, "clearing", (1000, 10_000), draws.CLEARING._replace(sizes=SIZES))
    monkeypatch.setitem(SUITES, "nine", suite)
    monkeypatch.setattr(rows, "SHIPPED", tmp_path)
    monkeypatch.setattr(DrawnSuite, "problem", DrawnSuite.draw_problem)
    shipped = [
        rows.GapRow(rule, case.name, "", n, case.seeds[0], n, score(rule, problem).gap).stored()
        for case in suite.cases()
        for problem in [suite.problem(case.name)]
        for rule in ("optimal", "no-wait", "collaborative")
        for n in suite.budgets
    ]
    rows.shipped_path(suite).write_text(to_csv(shipped))
    return suite


def folder_of(top, suite, policy, **record):
    runs = [
        (entry(problem, "mine", n, case.seeds[0], case.name, suite) | record, policy)
        for case in suite.cases()
        for problem in [suite.problem(case.name)]
        for n in suite.budgets
    ]
    return write_folder(top / "results", runs)


def test_the_report_has_groups_a_profile_and_maps_of_three_runs(suite, tmp_path):
    folder = folder_of(tmp_path, suite, "no-wait", notes=["a <note>"], never_updated=True)
    answer = summarise_folder(folder, folder)
    gaps = {run["scenario"]: run["gap"] for run in answer["runs"]}
    ranked = sorted(gaps, key=gaps.get)
    maps = {path.name for path in folder.glob("figures/*-policies.png")}
    assert maps == {f"{name}-policies.png" for name in (ranked[0], ranked[4], ranked[8])}
    assert answer["suite"] == {"name": "nine", "version": 1, "draw": 0}
    assert answer["scores"]["mine"]["worst_gap"] == gaps[ranked[8]]
    assert answer["scores"]["mine"]["never_updated"] == [1000, 10_000]
    page = (folder / "report.html").read_text("utf-8")
    assert f"The worst run at 10⁴ steps: mine, with a gap of {percent(gaps[ranked[8]])}" in page
    assert "and 17 more: a &lt;note&gt;" in page
    assert {run["note"] for run in answer["runs"]} == {"a <note>"}
    assert "a <note>" in (folder / "summary.csv").read_text("utf-8")

    results = load_results(folder)
    table = {row[0]: row for row in groups.group_table(suite, results.standings).rows}
    assert list(table) == ["tiny (3)", "small (6)", *(f"{each} (3)" for each in draws.REGIMES)]
    a, b, c = tiny = [gap for name, gap in gaps.items() if name.startswith("tiny")]
    mean = ((a + 0.01) * (b + 0.01) * (c + 0.01)) ** (1 / 3) - 0.01
    assert table["tiny (3)"][2:] == (percent(mean), percent(mean), percent(max(tiny)))
    axes = suite_figures.profile_figure(suite, results.standings, results.learners).axes[0]
    (curve,) = (line for line in axes.lines if line.get_label() == "mine (this run)")
    steps = [[gaps[name], (n + 1) / 9] for n, name in enumerate(ranked)]
    assert curve.get_xydata()[1:-1].tolist() == steps


def test_a_rerun_shares_the_place_of_its_twin_whose_gaps_are_rounded(suite, tmp_path):
    lines = load_results(folder_of(tmp_path, suite, "no-wait")).standings
    places = {line.learner: line.place for line in lines}
    assert places == {"optimal": 1, "mine": 2, "no-wait": 2, "collaborative": 4}
    said = " ".join(conclusions(suite, lines))
    assert "mine has the same gaps as the entry no-wait." in said
    assert "mine is behind the best general entry, optimal: the ratio of their" in said
    assert "mine is ahead of the entry collaborative: the ratio of their" in said


@pytest.mark.parametrize(
    ("record", "division", "place", "best"),
    [
        ({}, "general", 1, "collaborative"),
        ({"algorithm": "ppo", "preset": "library"}, "general", 1, "collaborative"),
        ({"algorithm": "ppo", "preset": "tuned"}, "informed", 2, "dqn"),
    ],
)
def test_a_learner_is_placed_and_compared_in_its_division(
    suite, tmp_path, record, division, place, best
):
    path = rows.shipped_path(suite)
    kept = [line for line in path.read_text().splitlines() if not line.startswith("no-wait")]
    path.write_text("\n".join(kept).replace("optimal", "dqn"))
    lines = load_results(folder_of(tmp_path, suite, "no-wait", **record)).standings
    (mine,) = (line.describe() for line in lines if line.learner == "mine")
    assert (mine["division"], mine["division_place"]) == (division, place)
    assert mine["best_entry"]["learner"] == best
    assert mine["place"] == 2  # these two keys are over both divisions
    assert [each["learner"] for each in mine["neighbours"]] == ["dqn", "collaborative"]
    standing, comparison = conclusions(suite, lines)
    assert f"place {place} of 2 in the {division} division" in standing
    assert f"the best {division} entry, {best}: " in comparison
    titles = [part for part in division_tables(suite, lines) if isinstance(part, str)]
    assert [title.split()[0] for title in titles] == ["General", "Informed"]


def test_another_draw_is_set_beside_its_own_references_and_no_entry(suite, tmp_path):
    other = find_suite("nine", 3)
    lines = load_results(folder_of(tmp_path, other, "heuristic")).standings
    scores = {line.learner: line.overall.score for line in lines}
    assert scores.keys() == {"mine", "π′", "best fixed rule"}
    assert scores["mine"] == pytest.approx(scores["π′"])
    assert "place" not in " ".join(conclusions(other, lines))


def test_a_suite_whose_runs_all_failed_still_has_a_report(suite, tmp_path):
    folder = folder_of(tmp_path, suite, None)
    assert summarise_folder(folder, folder)["scores"]["mine"]["overall"] is None
    assert "mine has no score" in (folder / "report.html").read_text("utf-8")
