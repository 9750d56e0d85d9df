"""Running a part of a suite."""

import itertools
import json
from collections import Counter

import pytest

from collab_env import System
from collab_env.train import compare
from collab_env.train.experiments.definition import define_experiment, read_experiment
from collab_env.train.experiments.results_folder import claim, read_entries, read_suite
from collab_env.train.experiments.suites import find_suite
from collab_env.train.report.standings import scope
from tests.commands import refusal, run

TUNING = {"suite": "clearing-v2", "draw": 7, "learners": "q-learning"}


@pytest.mark.parametrize("name", ["clearing-v2", "arrivals-v2", "triage-v1"])
def test_each_part_is_the_one_before_it_and_one_more_system(name):
    suite = find_suite(name, 7)
    parts = [set(suite.part(n + 1).cases()) for n in range(len(suite.cases()))]
    assert [len(part) for part in parts] == list(range(1, len(parts) + 1))
    assert all(smaller < larger for smaller, larger in itertools.pairwise(parts))
    assert parts[-1] == set(suite.cases())


@pytest.mark.parametrize("systems", [3, 6, 9, 18])
def test_a_part_is_spread_over_the_sizes_and_regimes(systems):
    cases = find_suite("clearing-v2", 7).part(systems).cases()
    for groups in zip(*((case.size, case.regime) for case in cases), strict=True):
        assert list(Counter(groups).values()) == [systems // 3] * 3
    assert len({(case.size, case.regime) for case in cases}) == min(systems, 9)


def test_a_file_or_a_flag_chooses_the_part(tmp_path):
    file = tmp_path / "tune.toml"
    file.write_text('suite = "clearing-v2"\ndraw = 7\nsystems = 2\nsteps = [1e4, 1e3]')
    part = read_experiment(file, {})[0].suite
    assert part.describe_part() == {"systems": 2, "budgets": [1000, 10_000]}
    runs = read_experiment(file, {"systems": 1, "steps": "1e5"})
    assert [(each.learner, each.steps) for each in runs] == [("ppo", 10**5), ("dqn", 10**5)]
    whole = read_experiment(file, {"draw": 0, "systems": 36, "steps": "1e3,1e4,1e5"})
    assert whole == define_experiment({}, {"suite": "clearing-v2"})


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--suite clearing-v2 --systems 9", "whole or not at all"),
        ("--suite clearing-v2 --draw 0 --steps 1e4", "whole or not at all"),
        ("--suite clearing-v2 --draw 7 --systems 37", "systems must be a whole number"),
        ("--suite clearing-v2 --draw 7 --systems 0", "systems must be a whole number"),
        ("--suite clearing-v2 --draw 7 --steps 5000", "(1000, 10000, 100000), got [5000]"),
        ("--suite clearing-v2 --draw 7 --set steps=1000", "steps as a learner's setting"),
        ("--suite family --systems 1", "leave out systems"),
        ("--systems 9", "give a suite too"),
    ],
)
def test_what_is_no_part_is_refused(flags, cause, tmp_path):
    assert cause in refusal("compare", *flags.split(), "--out", tmp_path / "results")
    assert not (tmp_path / "results").exists()


def test_without_a_suite_systems_is_still_the_familys_list():
    systems = [System(2, 1, 1, 2, 0.1, 1, 0.5)]
    runs = define_experiment({}, {"env": "family", "systems": systems})
    assert runs[0].problem.systems == tuple(systems)


def test_a_folder_grows_to_the_whole_suite_and_every_run_keeps_its_place(tmp_path):
    places, parts = [], []
    for part in ({"systems": 2, "steps": 10**4}, {}, {"systems": 1}):
        with claim(tmp_path, define_experiment({}, TUNING | part), False, print) as found:
            places.append({place: each.describe() for each, place in found.items()})
        parts.append(read_suite(tmp_path, read_entries(tmp_path)[0]["suite"]).describe_part())
    assert all(places[1][place] == described for place, described in places[0].items())
    assert len(read_entries(tmp_path)) == len(places[1]) == 108
    last = {"systems": 1, "budgets": [10**3, 10**4, 10**5]}
    assert parts == [{"systems": 2, "budgets": [10**4]}, None, last]


@pytest.mark.slow
def test_a_part_is_scored_says_that_it_is_one_and_is_reported_later(tmp_path):
    common = {"suite": "clearing-v2", "draw": 7, "steps": [1000], "jobs": 1, "out": tmp_path}
    answer = compare("q-learning", systems=2, report=False, **common)
    a, b = (each["gap"] + 0.01 for each in answer["runs"])
    assert answer["scores"]["q-learning"]["overall"]["score"] == pytest.approx(
        (a * b) ** 0.5 - 0.01
    )
    assert (answer["report"], answer["part"]) == (None, {"systems": 2, "budgets": [1000]})
    files = {path.name for path in tmp_path.iterdir()} - {".lock"}
    assert files == {"experiment.json", "runs", "summary.csv"}

    flags = "--suite clearing-v2 --draw 7 --systems 1 --steps 1e3 --learner q-learning --no-report"
    again = run("compare", *flags.split(), "--out", tmp_path)
    assert "1 of 1 runs were already finished" in again.err
    said = "a part of clearing-v2, draw 7 (1 of its 36 systems, at 10³ steps)"
    assert said in " ".join(again.out.split())
    assert not (tmp_path / "report.html").exists()
    assert "an earlier call" not in again.err
    later = json.loads(run("report", tmp_path, "--json").out)
    assert later["scores"]["q-learning"]["overall"]["score"] == pytest.approx(a - 0.01)
    assert said in (page := (tmp_path / "report.html").read_text("utf-8"))

    stale = run("compare", *flags.split(), "--out", tmp_path)
    assert "report.html is from an earlier call" in stale.err
    assert (tmp_path / "report.html").read_text("utf-8") == page


def test_a_part_may_be_followed_by_one_with_another_budget(tmp_path):
    for steps in (10**4, 10**3):
        runs = define_experiment({}, TUNING | {"systems": 1, "steps": steps})
        with claim(tmp_path, runs, False, print) as found:
            assert [each.steps for each in found] == [steps]
    assert len(read_entries(tmp_path)) == 2


def test_a_part_with_every_budget_lists_them_as_prose():
    part = find_suite("clearing-v2", 7).part(systems=9)
    assert scope(part).endswith("(9 of its 36 systems, at 10³, 10⁴ and 10⁵ steps)")
