"""What ``collab-env solve`` tells a planner who gives no room."""

import json
import re
import sys

import numpy as np
import pytest
from pytest import approx

from collab_env import System
from collab_env.cli import main, output
from tests import rational_solver
from tests.commands import refusal, run, run_json

DESK = "--mu1 2 --mu2 3 --h0 60 --h1 150 --h2 60"
METRICS = ("cost", "cost_rate", "mean_wait", "flexible_busy", "specialists_busy")


def solve(flags):
    return run("solve", *flags.split())


def answer(flags):
    return run_json("solve", *flags.split())


def test_a_roster_cannot_save_by_letting_the_room_fill():
    flags = "--arrival-rate 8 --mu1 2 --mu2 3 --h0 0.25 --h1 150 --h2 20 --c1 6,7 --c2 1"
    assert answer(flags)["rows"][0]["one_more"]["c2"]["saves_rate"] == approx(177, abs=0.05)
    assert answer(f"{flags} --room 200")["rows"][0]["one_more"]["c2"]["saves_rate"] > 250
    assert "nobody may idle" in solve(flags).out  # a seventh agent raises the cost


def test_a_saving_below_zero_in_a_small_room_is_put_down_to_the_room():
    out = solve(f"{DESK} --c1 2-4 --c2 1 --room 2").out
    assert "by letting more in" in out
    assert "nobody may idle" not in out


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_doubling_the_room_changes_no_metric(seed):
    random = np.random.default_rng(seed)
    c1, c2 = random.integers(1, [7, 4])
    mu2, h0, h2 = np.exp(random.uniform([-1, -7, -4], [1.5, 0, 1]))
    rate = random.uniform(0.5, 0.97) * max(c1, c1 + min(c1, c2) * (mu2 - 1))
    flags = f"--arrival-rate {rate} --c1 {c1} --c2 {c2} --mu2 {mu2} --h0 {h0} --h2 {h2}"
    settled = answer(flags)
    doubled = answer(f"{flags} --room {2 * settled['environment']['room']}")
    assert settled["rule_gap"] == approx(doubled["rule_gap"], abs=1e-8)
    for name, rule in settled["policies"].items():
        again = doubled["policies"][name]
        if rule["keeps_up"]:
            assert [rule[key] for key in METRICS] == approx([again[key] for key in METRICS], 1e-9)
            assert rule["gap"] == approx(again["gap"], rel=1e-8, abs=1e-9)
        else:
            assert rule["cost"] is None
            assert rate * (1 - again["turned_away"]) == approx(rule["capacity"], rel=0.01)


def test_doubling_the_room_changes_no_row_and_no_saving():
    flags = "--arrival-rate 8 --mu1 2 --mu2 3 --h0 0.25 --h1 150 --h2 20 --c1 4,6,7 --c2 1"
    rows = answer(flags)["rows"]
    room = max(each["room"] for row in rows for each in (row, *row["one_more"].values()))
    for row, again in zip(rows, answer(f"{flags} --room {2 * room}")["rows"], strict=True):
        assert row["cost_rate"] == approx(again["cost_rate"], rel=1e-9)
        for name, more in row["one_more"].items():
            assert more["saves_rate"] == approx(again["one_more"][name]["saves_rate"], rel=1e-7)


def test_a_simple_rule_that_falls_behind_is_never_the_best():
    flags = "--arrival-rate 8 --mu1 2 --mu2 3 --h0 0.25 --h1 150 --h2 20 --c1 6,7 --c2 2"
    for room, rule in (("", "cutoff"), ("--room 200", "collaborative")):  # which serves 6 of 8
        assert answer(f"{flags} {room}")["rows"][0]["best_simple_rule"] == rule


def test_a_roster_that_cannot_keep_up_has_no_cost_and_no_saving(tmp_path):
    flags = f"{DESK} --arrival-rate 8 --c1 3 --c2 1-3 --c2-wage 1000"
    rows = answer(flags)["rows"]
    assert [row["capacity"] for row in rows] == [7, 8, 9]  # to match the arrivals is not enough
    assert [row["keeps_up"] for row in rows] == [row["cheapest"] for row in rows] == [0, 0, 1]
    assert rows[1]["optimal_cost"] is rows[1]["total_rate"] is None
    assert rows[1]["one_more"]["c2"]["saves_rate"] is None
    result = solve(f"{flags} --plot {tmp_path / 'rows.svg'}")
    assert "serves at most 7" in result.out
    assert result.err.count("cannot keep up under any rule") == 2
    assert "a roster that cannot keep up" in (tmp_path / "rows.svg").read_text()


def test_one_system_that_cannot_keep_up_is_said_to_be_so(tmp_path):
    result = solve(f"--arrival-rate 8 --plot {tmp_path / 'short.png'}")
    assert (result.status, len(result.err.splitlines())) == (0, 1)
    assert "It can serve at most 5 jobs" in result.out
    assert (tmp_path / "short.png").exists()
    assert answer("--arrival-rate 8").keys() == answer("--arrival-rate 2").keys()
    assert not answer("--c1 3 --mu1 0.1 --mu2 0.01 --arrival-rate 0.3")["keeps_up"]
    assert answer("--c1 2000 --arrival-rate 3000")["capacity"] == 2001


def test_a_row_too_near_its_capacity_leaves_the_others_alone():
    rows = answer("--arrival-rate 4.99999,2")["rows"]
    assert [row["optimal_cost"] is None for row in rows] == [True, False]
    assert rows[0].keys() == rows[1].keys()
    assert "?: past the solver's limits" in solve("--arrival-rate 4.99999,2").out


def test_a_saving_on_a_backlog_is_for_the_same_jobs():
    def cost(c1, queue):
        return rational_solver.cost(System(c1, 3, 2, 3, 60, 150, 60), queue)

    one, twenty = answer(f"{DESK} --queue 1,20 --c1 4 --c2 3")["rows"]
    assert twenty["one_more"]["c1"]["saves"] == approx(cost(4, 20) - cost(5, 19))
    assert twenty["one_more"]["c1"]["saves"] == approx(143.56, abs=0.005)
    assert one["one_more"]["c1"]["saves"] == approx(cost(4, 1) - cost(5, 0))


def test_wages_mark_the_cheapest_roster_for_each_demand(tmp_path):
    flags = f"{DESK} --arrival-rate 7,8 --c1 4,5 --c2 3 --c1-wage 25 --c2-wage 100"
    rows = answer(flags)["rows"]
    assert [(row["arrival_rate"], row["c1"]) for row in rows if row["cheapest"]] == [(7, 4), (8, 5)]
    assert (rows[3]["wage_rate"], rows[3]["total_rate"]) == (425, approx(698.83, abs=0.005))
    more = rows[1]["one_more"]["c1"]
    assert (more["saves"], more["saves_rate"]) == approx((3.549, 28.39), rel=2e-4)
    out = solve(f"{flags} --plot {tmp_path / 'rows.svg'}").out
    assert "» 698.83" in out
    assert "nobody may idle" not in out
    assert {"cheapest", "flexible servers, c1"} <= set(
        re.findall("<!-- (.*) -->", (tmp_path / "rows.svg").read_text())
    )


def test_wages_for_one_system_and_for_too_few_rows():
    flags = f"{DESK} --arrival-rate 8 --c2 3 --c1-wage 25"
    assert answer(f"{flags} --c1 5")["total_rate"] == approx(273.83 + 125, abs=0.005)
    assert "One more c1 would be cheaper still" in solve(f"{flags} --c1 3,4").out
    assert "none is marked" in solve(f"{flags} --c1 3,4 --room 2").out


def test_a_cheaper_roster_with_fewer_people_is_named():
    flags = f"{DESK} --arrival-rate 8 --c1-wage 25 --c2-wage 100"
    first, *others = answer(f"{flags} --c1 8-10 --c2 6-7")["rows"]
    assert (first["cheapest"], first["total_rate"]) == (True, approx(962.97, abs=0.005))
    assert first["cheaper_with_fewer"] == {
        "c1": 5,
        "c2": 3,
        "total_rate": approx(698.83, abs=0.005),
    }
    assert not any(row["cheaper_with_fewer"] for row in others)
    assert (
        "cheaper still: c1=5 c2=3, which is not listed, at 698.83"
        in solve(f"{flags} --c1 8,9 --c2 3").out
    )
    assert "Fewer" not in solve(f"{flags} --c1 5,6 --c2 3").out


def test_fewer_people_who_turn_jobs_away_are_not_cheaper():
    flags = f"{DESK} --arrival-rate 8 --c1-wage 1e4 --c2-wage 1e4 --c1 6,7 --c2 4 --room 30"
    fewer = answer(flags)["rows"][0]["cheaper_with_fewer"]
    named = answer(f"{flags} --c1 {fewer['c1']} --c2 {fewer['c2']}")
    assert named["total_rate"] == approx(fewer["total_rate"])
    assert named["turned_away"] <= 1e-6


def test_a_row_has_the_metrics_of_that_system_alone():
    """A table starts from a smaller room."""
    for row in answer(f"{DESK} --arrival-rate 8 --c1 4,14 --c2 2,8")["rows"]:
        alone = answer(f"{DESK} --arrival-rate 8 --c1 {row['c1']} --c2 {row['c2']}")
        assert [row[key] for key in METRICS[1:]] == approx(
            [alone[key] for key in METRICS[1:]], 1e-9, 0
        )
    assert row["best_simple_rule"] == "collaborative"  # the first of two that tie


@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize(("servers", "step"), [("4", "Scoring"), ("4,5", "Adding a server")])
def test_progress_is_shown_only_on_a_terminal(terminal, servers, step, monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(output, "PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with pytest.raises(SystemExit):
        main(f"solve {DESK} --arrival-rate 8 --c1 {servers} --c2 3 --json".split())
    out, err = capsys.readouterr()
    assert json.loads(out)["env"] == "arrivals"
    assert step in err if terminal else err == ""


@pytest.mark.parametrize("servers", ["4", "4,5"])
def test_values_that_were_filled_in_are_named(servers):
    flags = f"--arrival-rate 1/100 --mu1 1/180 --h0 1 --c1 {servers}"
    (warning,) = solve(flags).err.splitlines()
    assert warning.endswith("not given: c2=2 mu2=1.5 h1=1 h2=0.2")
    assert solve(f"{flags} --scenario default").err == ""
    assert solve(f"{DESK} --arrival-rate 8 --c2 3 --c1 {servers}").err == ""


@pytest.mark.parametrize("room", ["", "--room 200"])
def test_with_2000_agents_no_room_fits(room):
    assert "no room fits" in refusal("solve", *f"--arrival-rate 1900 --c1 2000 {room}".split())
