"""What someone who was sent only the folder needs: an opening, links, and honest tables."""

import html
import re
import shutil
from urllib.parse import unquote

import pytest

from collab_env import System
from collab_env.baselines.explaining.wording import Table
from collab_env.model.catalogue import make_problem
from collab_env.train.experiments.suites import find_suite
from collab_env.train.learners import catalogue
from collab_env.train.report import glossary, tables
from collab_env.train.report.formats import without_repeats
from collab_env.train.report.opening import opening
from collab_env.train.report.results import load_results
from collab_env.train.report.summary import summarise_folder
from tests.train.report.made_folders import entry, write_folder

PROBLEMS = {
    "clearing": {},
    "arrivals": {"room": 20},
    "family": {"test": [System(2, 1, 1, 0.4, 0.1, 1, 2), System(4, 2, 1, 1.5, 0.2, 1, 0.2)]},
    "triage": {"scenario": "acuity"},
}


def follow_links(folder):
    """The page's text, once its links are found to be just the files that were written."""
    page = (folder / "report.html").read_text("utf-8")
    links = {html.unescape(link) for link in re.findall(r'(?:src|href)="(?!data:)([^"]*)', page)}
    anchors = {link for link in links if link.startswith("#")}
    assert all(f'id="{anchor[1:]}"' in page for anchor in anchors)
    files = {path for path in folder.rglob("*") if path.is_file()}
    assert {folder / unquote(link) for link in links - anchors} == files - {folder / "report.html"}
    starts = {
        ".png": b"\x89PNG",
        ".pdf": b"%PDF",
        ".md": b"| ",
        ".tex": b"% ",
        ".csv": b"scenario,",
    }
    assert all(path.read_bytes().startswith(starts.get(path.suffix, b"<!")) for path in files)
    return html.unescape(re.sub(r"<[^>]*>", "", page))


def sent(folder, top):
    """The report of a folder, alone and in another place than it was written."""
    summarise_folder(folder, top / "written")
    return shutil.move(top / "written", top / "sent")


@pytest.mark.slow
@pytest.mark.parametrize("env", PROBLEMS)
def test_every_link_leads_to_a_file_and_every_file_is_linked(tmp_path, env):
    problem = make_problem(env=env, **PROBLEMS[env])
    runs = [(entry(problem, scenario="a #1?/ü"), "no-wait")]
    folder = sent(write_folder(tmp_path / "results", runs), tmp_path)
    text = follow_links(folder)
    assert (folder / "thresholds.csv").exists() == (env == "clearing")
    assert glossary.PROBLEMS[env] in text
    assert "IQM" not in text
    assert ("draws its systems from these ranges" in text) == (env == "family")
    assert "scored only at their end" in text
    assert "thick line" not in text
    assert "dotted line" not in text
    assert "π4 does when a specialist is free." in text


@pytest.mark.slow
def test_the_report_of_a_part_says_so_and_links_even_an_earlier_reports_figure(tmp_path):
    suite = find_suite("clearing-v2", 5).part(1, [1000])
    (case,) = suite.cases()
    runs = [
        (entry(suite.problem(case.name), "mine", 1000, *case.seeds, case.name, suite), "cutoff")
    ]
    folder = write_folder(tmp_path / "results", runs)
    index = folder / "experiment.json"
    index.write_text(index.read_text()[:-1] + ', "part": {"systems": 1, "budgets": [1000]}}')
    (tmp_path / "written/figures").mkdir(parents=True)
    (tmp_path / "written/figures/old #1.pdf").write_bytes(b"%PDF")
    folder = sent(folder, tmp_path)
    text, part = follow_links(folder), "a part of clearing-v2, draw 5 (1 of its 36 systems"
    assert f"We trained mine on {part}" in text
    assert re.search(r"may be out of date:\s+old #1.pdf", text)
    assert all(
        part in path.read_text("utf-8") for path in [*folder.glob("*.md"), *folder.glob("*.tex")]
    )


@pytest.mark.parametrize("env", PROBLEMS)
def test_every_argument_has_a_meaning(env):
    assert make_problem(env=env).arguments().keys() <= glossary._ARGUMENTS.keys()


def test_every_built_in_learner_is_explained():
    assert set(catalogue.NAMES) <= glossary.LEARNERS.keys()


def results_of(top, **policies):
    """On the default scenario, where optimal has a gap of 0 and no-wait one of 6.15%."""
    runs = [
        (entry(make_problem(), learner, seed=seed), policy)
        for learner, each in policies.items()
        for seed, policy in enumerate(each)
    ]
    return load_results(write_folder(top, runs))


GOOD, BAD = "optimal", "no-wait"


def test_the_opening_says_what_was_compared_and_what_came_out(tmp_path):
    assert opening(results_of(tmp_path, a=[BAD] * 3, b=[GOOD] * 3)) == (
        "We trained a and b on the scenario default (clearing), for 10³ steps with 3 seeds. "
        "The median gap (the cost above the exact optimum) is 0% for b and 6.15% for a; a "
        "published heuristic, which is given the rates and costs, has 0%. "
        "Of those trained, b wins on these seeds, as it is ahead of a: the ratio of "
        "their shifted geometric mean gaps is 0.14 (paired 95% interval 0.14 to 0.14)."  # 1 / 7.15
    )


def test_a_winner_that_was_given_more_is_said_to_have_been(tmp_path):
    tuned = {"algorithm": "ppo", "preset": "tuned"}
    runs = [(entry(make_problem(), "a", 2000, seed) | tuned, GOOD) for seed in range(3)]
    runs += [(entry(make_problem(), "b", 1000, seed), BAD) for seed in range(3)]
    said = opening(load_results(write_folder(tmp_path, runs)))
    assert "a wins on these seeds (with knowledge of the model and a larger budget)" in said


@pytest.mark.parametrize(
    ("policies", "verdict"),
    [
        ({"a": [GOOD, GOOD, BAD], "b": [BAD] * 3}, "no winner, as a is not clearly apart from b"),
        ({"a": [GOOD] * 3, "b": [BAD] * 3, "c": [GOOD] * 3}, "as a has the same gaps as c"),
        ({"a": [GOOD] * 2, "b": [BAD] * 5}, "It takes 3 seeds in common to name a winner"),
        ({"a": [GOOD] * 3 + [None], "b": [BAD] * 4}, "With results missing, no winner is named"),
        ({"a": [GOOD] * 3, "b": [None] * 3}, "is 0% for a; a published"),
        ({"a": [None], "b": [None]}, "No scenario has a result for every learner. With results"),
    ],
)
def test_no_winner_is_named_unless_the_seeds_bear_one_out(tmp_path, policies, verdict):
    said = opening(results_of(tmp_path, **policies))
    assert verdict in said
    assert "wins" not in said


@pytest.mark.parametrize(
    ("policies", "cells"),
    [
        ([BAD], {"Median": "6.15%"}),
        ([GOOD, GOOD, BAD], {"Median": "0%", "Best": "0%", "Worst": "6.15%"}),
        (
            [GOOD] * 3 + [BAD] * 2,
            {"Median": "0%", "Best": "0%", "Worst": "6.15%"}
            | {"IQM": "2.05%", "Interval of the IQM": "0% to 6.15%"},
        ),
    ],
)
def test_a_statistic_is_given_only_where_the_seeds_are_enough(tmp_path, policies, cells):
    header, (row,), _ = tables.main_table(results_of(tmp_path, a=policies))
    assert dict(zip(header[4:-5], row[4:-5], strict=True)) == cells


def test_learners_that_never_come_close_share_one_row_that_says_so(tmp_path):
    (scenario,) = results_of(tmp_path, a=[BAD], b=[BAD]).scenarios
    table, _ = without_repeats(tables.speed_table(scenario))
    assert table.rows == [("a, b", "1%, 0.1%", "never", "never", "1 of 1")]


def test_a_family_of_given_systems_is_not_said_to_draw_from_ranges():
    problem = make_problem(env="family", systems=PROBLEMS["family"]["test"])
    assert "ranges" not in glossary.explain_problem(problem)


def test_a_column_of_one_value_becomes_a_sentence():
    table = Table(
        ("Where", "Who", "Seeds", "Gap"), [("x", "a", "3", "1%"), ("x", "b", "3", "2%")], 2
    )
    assert without_repeats(table) == (
        Table(("Who", "Gap"), [("a", "1%"), ("b", "2%")], 1),
        "In every row: Where = x; Seeds = 3.",
    )
    alike = table._replace(rows=[("x", "a", "3", "1%"), ("x", "b", "3", "1%")])
    assert without_repeats(alike) == (table._replace(rows=[("x", "a, b", "3", "1%")]), "")
