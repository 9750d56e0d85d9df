"""``collab-env solve`` with arrivals and with lists."""

from dataclasses import replace

import pytest

from collab_env import SCENARIOS
from tests import rational_solver
from tests.commands import refusal, run, run_json


def test_with_arrivals_it_states_the_rule_and_prices_the_clearing_one(tmp_path):
    result = run("solve", "--arrival-rate", 2.5, "--plot", tmp_path / "rule.png")
    assert "0.3036859888 for each job served, 0.759215 for each unit of time" in result.out
    assert "With 3 or more jobs queueing: collaborate only if a specialist is free." in result.out
    assert "no arrivals would cost 0.3815297, 25.6% more" in result.out
    assert (result.status, result.err) == (0, "")
    assert (tmp_path / "rule.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("scenario", [name for name in SCENARIOS if name != "surge"])
def test_the_rule_as_stated_is_optimal(scenario):
    answer = run_json("solve", "--env", "arrivals", "--scenario", scenario)
    assert answer["rule_gap"] < 1e-9
    assert len(answer["rule"]) <= 6


def test_clearing_advice_says_that_nothing_arrives():
    assert "assumes that no more jobs arrive" in run("solve").out
    assert "rows" not in run_json("solve")


def test_an_overload_is_solved_with_one_warning():
    result = run("solve", "--arrival-rate", 8, "--room", 200, "--json")
    (warning,) = result.err.splitlines()
    assert result.status == 0
    assert "turns away 37.5% of the jobs" in warning  # at most 5 of the 8 are served
    result = run("solve", "--arrival-rate", "2,3,8", "--room", 200)
    (warning,) = result.err.splitlines()
    assert warning.startswith("warning: arrival_rate=8 is overloaded")
    assert "*42.067" in result.out


def test_lists_give_a_row_for_each_clearing_system():
    rows = run_json("solve", "--c1", "3,4,3", "--h0", "0.1,0.4", "--queue", 6)["rows"]
    assert [(row["c1"], row["h0"]) for row in rows] == [(3, 0.1), (3, 0.4), (4, 0.1), (4, 0.4)]
    for row in rows:
        system = replace(SCENARIOS["default"].system, c1=row["c1"], h0=row["h0"])
        cost = rational_solver.cost(system, 6)
        assert row["optimal_cost"] == pytest.approx(cost)
        for name in ("c1", "c2"):
            queue = 6 - (name == "c1")  # a new flexible server takes its job from the queue
            more = rational_solver.cost(replace(system, **{name: row[name] + 1}), queue)
            assert row["one_more"][name]["saves"] == pytest.approx(cost - more)


def test_lists_give_a_row_for_each_system_with_arrivals(tmp_path):
    flags = ("--env", "arrivals", "--c2", "1,2,3,4", "--plot", tmp_path / "staff.svg")
    _, two, three, four = run_json("solve", *flags)["rows"]
    assert two["optimal_cost"] == pytest.approx(0.303685989, rel=1e-8)
    assert two["best_simple_rule"] == "cutoff"
    assert two["best_simple_gap"] == pytest.approx(0.372463832 / 0.303685989 - 1)
    assert two["one_more"]["c2"]["cost_rate"] == three["cost_rate"]
    assert four["one_more"]["c2"]["saves"] == 0  # a specialist for each server already
    assert "Mean wait" in (tmp_path / "staff.svg").read_text()


def test_one_more_server_may_be_past_the_limits():
    rows = run_json("solve", "--c2", "1,10000")["rows"]
    assert [row["one_more"]["c2"] is None for row in rows] == [False, True]
    assert "?: with that server" in run("solve", "--c2", "1,10000").out


ELEVEN = ",".join(map(str, range(1, 12)))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--env family", "one system at a time"),
        ("--env family --mu2 1,2", "one system at a time"),
        ("--arrival-rate 0", "arrival_rate must be a finite number > 0"),
        ("--arrival-rate 1,2,-3", "arrival_rate must be a finite number > 0"),
        ("--room 10,20,1e6", "past the limit of 1,000,000"),
        ("--c1 4,5 --c1-wage 25", "needs --arrival-rate"),
        ("--arrival-rate 2 --c2-wage -1", "--c2-wage must be a finite number >= 0"),
        ("--arrival-rate 2 --c2-wage 1,2,3", "--c2-wage must be a finite number >= 0"),
        ("--arrival-rate 4 --h0 0 --h2 1e-3", "waiting is so cheap"),
        ("--c1 4,5 --ties never", "unknown ties"),
        (f"--c1 {ELEVEN} --c2 {ELEVEN} --h0 {ELEVEN}", "1,331 systems"),
        (f"--c1 {ELEVEN} --c2 {ELEVEN} --h0 1,2,3 --plot x.png", "33 lines"),
    ],
)
def test_bad_input_is_refused_by_name(flags, message):
    assert message in refusal("solve", *flags.split())
