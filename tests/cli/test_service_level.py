"""``collab-env solve`` with a service level, with jobs that give up, and with no specialist."""

import csv
import math
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from benchmarks.lognormal import simulate
from collab_env import System
from collab_env.baselines.exact.arrivals.chain import ArrivalsChain
from collab_env.model.desk import Desk, DeskSystem
from tests.cli.test_staffing import answer, solve
from tests.commands import refusal
from tests.simulation import assert_mean

DESK = "--arrival-rate 8 --mu1 2 --mu2 3 --h0 60 --h1 150 --h2 60"
ONE, WAGES = f"{DESK} --c1 5 --c2 3", "--c1-wage 25 --c2-wage 100"
PATIENCE, WITHIN = "--patience 0.5 --abandon-cost 175", "--answer-within 1/12"
METRICS = ("cost_rate", "mean_wait", "abandoned", "sent", "specialist_wait", "service_level")
# From a separate solver
DESKS = list(csv.DictReader((Path(__file__).parents[1] / "data/staffing.csv").read_text().split()))


def cheapest(flags):
    return [(row["c1"], row["c2"]) for row in answer(flags)["rows"] if row["cheapest"]]


@pytest.mark.parametrize("desk", DESKS, ids=lambda desk: desk["name"])
def test_the_reference_desks_alone_in_a_list_and_in_a_large_room(desk):
    given = {key: text for key, text in desk.items() if text and key not in ("name", *METRICS)}
    flags = " ".join(f"--{key.replace('_', '-')} {text}" for key, text in given.items())
    expected = approx([float(desk[key]) for key in METRICS], rel=1e-7, abs=1e-12)
    row = answer(f"{flags} --c1 {desk['c1']},{int(desk['c1']) + 1}")["rows"][0]
    for found in (answer(flags), answer(f"{flags} --room 150"), row):
        assert [found.get(key, 0) for key in METRICS] == expected
        assert ("abandoned" in found) == ("patience" in given)
        assert found["optimal_cost"] == approx(found["cost_rate"] / float(desk["arrival_rate"]))


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (10, 7.5), (2000, 1980)])
def test_the_plain_desk_is_erlang_c(servers, load):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)  # Erlang B
    waits, spare = blocked / (1 - load / servers * (1 - blocked)), 3 * (servers - load)
    found = answer(f"--arrival-rate {3 * load} --mu1 3 --c1 {servers} --c2 0 --answer-within 0.02")
    assert found["service_level"] == approx(1 - waits * math.exp(-spare * 0.02), abs=1e-9)
    assert found["mean_wait"] == approx(waits / spare, rel=1e-9)
    assert (found["sent"], found["specialist_wait"], found["specialists_busy"]) == (0, 0, 0)


@pytest.mark.parametrize(("servers", "rate", "patience"), [(1, 0.7, 2), (12, 10, 0.5), (50, 70, 3)])
def test_the_plain_desk_with_patience_is_erlang_a(servers, rate, patience):
    """A job that never left would wait x with density ∝ λ·exp(λ·∫₀ˣ P(patience > u) du - c·x)."""

    def density(x):
        return rate * math.exp(rate * patience * -math.expm1(-x / patience) - servers * x)

    def served(time):
        return quad(lambda x: density(x) * math.exp(-x / patience), 0, time, epsabs=0)[0]

    free = 1 + np.cumprod(np.arange(servers - 1, 0, -1) / rate).sum()
    total = free + quad(density, 0, math.inf, epsabs=0)[0]
    flags = f"--arrival-rate {rate} --c1 {servers} --c2 0 --patience {patience} --abandon-cost 9"
    found = answer(f"{flags} --mu1 1 --answer-within 0.8")
    assert found["service_level"] == approx((free + served(0.8)) / total, rel=1e-7)
    assert found["abandoned"] == approx(1 - (free + served(math.inf)) / total, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "room"), [(10, 200), (12, 3)])
def test_ciw_with_reneging_finds_the_same(rate, room):
    found = answer(f"{ONE} {PATIENCE} {WITHIN} --arrival-rate {rate} --room {room}")
    desk = Desk(DeskSystem(5, 3, 2, 3, 60, 150, 60, 0.5, 175), rate, room)
    for key, batches in simulate(desk, found["bands"], 1 / 12, 25_000).items():
        assert_mean(batches, found[key], within=0.2 * found[key])


def test_one_system_in_words():
    assert "84.0% of the jobs served. Mean wait for one, over all served: 0.02683" in solve(ONE).out
    result = solve(f"{ONE} {PATIENCE} {WITHIN} --service-level 0.9")
    for words in ("38.57184648 for each arrival", "Abandoned: 5.23%", "of the least-cost rule"):
        assert words in result.out
    assert "85.48% of all arrivals are taken within 0.08333, which misses the target" in result.out
    assert result.err == ""
    assert "which meets the target of 79.5%" in solve(f"{ONE} {WITHIN} --service-level 79.5%").out


def test_only_what_was_asked_is_in_the_json_and_its_environment_can_be_made():
    assert not {"service_level", "meets_target", "abandoned", "patience"} & answer(ONE).keys()
    found = answer(f"{ONE} {PATIENCE}")
    assert (found["patience"], found["abandon_cost"]) == (0.5, 175)
    gym.make("CollabArrivals-v0", **found["environment"])


def test_the_environments_take_no_patience_and_need_a_specialist():
    for arguments in ({"patience": 1}, {"c2": 0}):
        with pytest.raises(ValueError, match=r"unknown argument patience|c2 must be .* from 1"):
            gym.make("CollabArrivals-v0", **arguments)
    with pytest.raises(ValueError, match="from 1"):
        System(1, 0, 1, 1, 1, 1, 1)


@pytest.mark.parametrize("room", ["", "--room 3"])
def test_in_the_end_every_job_is_taken_that_is_not_lost(room):
    found = answer(f"{ONE} {PATIENCE} {room} --arrival-rate 20 --answer-within 1e300")
    assert found["service_level"] == approx(1 - found["abandoned"] - found["turned_away"], 1e-9)


def test_patience_at_its_extremes():
    patient = answer(f"{ONE} {WITHIN} --patience 1e12 --abandon-cost 175")
    assert patient["service_level"] == approx(answer(f"{ONE} {WITHIN}")["service_level"], 1e-9)
    hasty = answer(f"{DESK} --c1 2 --c2 0 {WITHIN} --patience 1e-12 --abandon-cost 175")
    assert (hasty["abandoned"], hasty["service_level"]) == approx((8 / 13, 5 / 13))  # Erlang B


def test_the_level_is_that_of_the_rule_for_ties():
    """With no cost of waiting and equal costs of service, a lone server's every choice is a tie."""
    flags = "--arrival-rate 1 --c1 1 --c2 1 --mu1 2 --mu2 4 --h0 0 --h1 1 --h2 2 --answer-within 0"
    assert answer(flags)["service_level"] == approx(3 / 4)
    assert answer(f"{flags} --ties independent")["service_level"] == approx(1 / 2)


def test_the_cheapest_is_among_those_that_meet_the_target():
    flags = f"{DESK} {WAGES} {PATIENCE} {WITHIN} --c1 5,6 --c2 2,3"
    assert (cheapest(flags), cheapest(f"{flags} --service-level 90%")) == ([(5, 3)], [(6, 3)])
    out = solve(f"{flags} --service-level 90%").out
    assert "» Cheapest that meets the target: c1=6 c2=3, at 735.49 with wages.\n" in out
    assert (out.count("✓ 9"), out.count("least-cost rule"), out.count("still")) == (2, 1, 0)
    named = solve(f"{flags} --service-level 90% --c1 8,9 --c2 3").out
    assert "cheaper still: c1=6 c2=3" in named  # and not 5 and 3, which misses it


def test_one_more_who_would_miss_the_target_is_not_advised():
    """A second specialist, who is slow, is cheap enough to be worth a longer queue."""
    flags = "--arrival-rate 8 --c1 3 --c2 1,1 --mu1 10 --mu2 6 --h0 0.02 --h1 1 --h2 0.1"
    flags += " --c2-wage 0.01 --answer-within 0.1"
    (row,) = answer(flags)["rows"]
    assert row["one_more"]["c2"]["service_level"] < (target := row["service_level"] - 1e-6)
    assert "One more c2" in solve(flags).out
    assert "One more c2" not in solve(f"{flags} --service-level {target}").out


def test_it_says_for_which_demand_no_roster_meets_the_target():
    flags = f"{DESK} {WITHIN} --service-level 75% --arrival-rate 8,12,40 --c1 4,5 --c2 3"
    rows = answer(f"{flags} {WAGES}")["rows"]
    assert [row["meets_target"] for row in rows] == [row["cheapest"] for row in rows]
    assert (rows[2]["keeps_up"], rows[2]["service_level"], rows[2]["sent"]) == (False, 0, None)
    for wages in (WAGES, ""):
        out = solve(f"{flags} {wages}").out
        assert re.findall(r"=(\d+), no roster in the list meets the target", out) == ["12", "40"]
        assert ("Give --c1-wage" in out) == (not wages)


def test_with_a_target_a_roster_that_turns_jobs_away_may_be_the_cheapest():
    flags = f"{DESK} {WAGES} {WITHIN} --c1 5,6 --c2 3 --room 4"
    assert (cheapest(flags), cheapest(f"{flags} --service-level 0.8")) == ([], [(6, 3)])
    assert "leaves out the 1.22% of jobs turned away" in solve(f"{flags} --service-level 0.8").out


def test_it_warns_once_where_losing_a_job_is_cheaper_than_serving_it():
    flags = f"{DESK} --c1 5,6 --c2 3 --patience 0.5 --abandon-cost"
    (warning,) = solve(f"{flags} 44,45,").err.splitlines()
    assert re.search("losing a job is cheaper .* stalls .* --abandon-cost to 45 or more", warning)
    assert "stalls" in solve(f"{flags} 0 --c1 5").err


def test_a_rule_that_stalls_at_a_long_queue_is_stated_so():
    found = answer(f"{ONE} --arrival-rate 14 --h2 120 --h0 0 --patience 1 --abandon-cost 10")
    assert (found["rule_gap"], found["bands"][-1]["limit"]) == (0, 5)


def test_the_search_names_the_desk_with_no_specialist():
    flags = "--arrival-rate 50 --mu1 60/9 --mu2 5 --h0 20 --h1 75 --h2 20 --c1-wage 15 --c2-wage 60"
    plain = {"c1": 10, "c2": 0, "total_rate": approx(730.90, abs=0.005)}
    assert answer(f"{flags} --c1 10-11 --c2 1-2")["rows"][0]["cheaper_with_fewer"] == plain
    assert cheapest(f"{flags} --c1 10-11 --c2 0-1") == [(10, 0)]
    assert (
        "No specialist would be cheaper still: c1=10 c2=0" in solve(f"{flags} --c1 8,9 --c2 1").out
    )


def test_the_plain_desk_needs_no_numbers_for_a_specialist(tmp_path):
    flags = "--arrival-rate 8 --mu1 2 --h0 60 --h1 150 --c2 0"
    result = solve(f"{flags} --c1 5 --room 99 --plot {tmp_path / 'plain.svg'}")
    assert ("mu2" in result.out, result.err) == (False, "")
    assert "mu2=1.5" in solve(f"{flags} --c1 5,6").err  # for what one would save
    assert "serve at most 8 jobs" in solve(f"{flags} --c1 4 --plot {tmp_path / 'short.svg'}").out


@pytest.mark.parametrize("more", ["", f"{PATIENCE} {WITHIN} --service-level 0.9"])
@pytest.mark.parametrize(("rates", "tables"), [("8", 1), ("7,8", 2)])
def test_the_table_fits_100_columns(more, rates, tables):
    out = solve(f"{DESK} {WAGES} --c1 3,5 --c2 2,3 --arrival-rate {rates} {more}").out
    assert len(re.findall("─+", out)) == tables
    assert re.search(r"Sent +wait", out)
    assert max(map(len, out.splitlines())) <= 100


@pytest.mark.slow
@pytest.mark.parametrize(("c1", "label"), [("5", "taken by then"), ("5,6", "Service level, %")])
def test_the_plot_has_the_level_its_target_and_abandonment(c1, label, tmp_path):
    solve(f"{ONE} --c1 {c1} {PATIENCE} {WITHIN} --service-level 0.9 --plot {tmp_path / 'a.svg'}")
    labels = " ".join(re.findall("<!-- (.*) -->", (tmp_path / "a.svg").read_text()))
    assert all(re.search(each, labels) for each in (label, "target", "Abandoned|% abandon"))


def test_past_the_limit_nothing_is_solved(monkeypatch):
    flags = f"{ONE} --arrival-rate 12.95 --answer-within 1000"
    assert "that could be solved" in solve(f"{flags} --c1 4,5 --service-level 0.5").out
    monkeypatch.delattr(ArrivalsChain, "__init__")
    assert "lower --answer-within to 76.3 or less" in refusal("solve", *flags.split())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"{ONE} --service-level 80%", "--service-level needs --answer-within"),
        (f"{ONE} --patience 1", "--patience needs --abandon-cost"),
        (f"{ONE} --abandon-cost 1", "--abandon-cost needs --patience"),
        (WITHIN, "--answer-within is for jobs that keep arriving, but this problem is clearing"),
        (f"--mu0 3 {PATIENCE}", "but this problem is triage"),
        ("--c2 0-2", "--c2 0, the desk with no specialist, needs --arrival-rate"),
        (f"{ONE} --c2 -1", "c2 must be a whole number from 0"),
        (f"{ONE} {WITHIN} --service-level 80", "such as 0.8 or 80%"),
        (f"{ONE} {WITHIN} --service-level 100%", "below 1"),
        (f"{ONE} --answer-within 20s", "in the unit of time of the rates"),
        (f"{ONE} --answer-within 1,2,3", "one number"),
        (f"{ONE} --answer-within -1", ">= 0"),
        (f"{ONE} --patience 0 --abandon-cost 1", "patience must be a finite number > 0"),
        (f"{ONE} --patience 1e70 --abandon-cost 1", "patience·mu1 must be within"),
        (f"{ONE} --patience 1 --abandon-cost -1", "abandon_cost must be"),
    ],
)
def test_a_flag_is_refused_by_cause(flags, cause):
    assert cause in refusal("solve", *flags.split())
