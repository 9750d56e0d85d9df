"""A queue with no limit, at sizes where a room of 200 misleads."""

import re
from dataclasses import replace

import pytest

from collab_env import System
from collab_env.baselines.exact.arrivals import anchors, chain, unlimited
from collab_env.baselines.exact.arrivals.unlimited import UnlimitedQueue
from collab_env.baselines.explaining.advice import Request
from collab_env.baselines.explaining.catalogue import advise
from collab_env.model.arrivals import ArrivalsProblem


@pytest.mark.slow
def test_near_capacity_the_wait_is_erlang_c():
    servers, load, blocked = 144, 143, 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)  # Erlang B
    wait = blocked / (1 - load / servers * (1 - blocked)) / (servers - load)
    optimum, _ = UnlimitedQueue(System(servers, 1, 1, 1, 1, 1, 100), load).optimum
    assert optimum.metrics.mean_wait == pytest.approx(wait, rel=1e-9)
    assert round(wait, 4) == 0.9013


def test_a_long_slow_queue_gets_its_anchors_in_a_few_rounds(monkeypatch):
    """An M/M/1 queue, whose mean wait is rho / (1 - rho). Each round takes a factorisation."""
    calls, factorise = [], anchors._factorise
    monkeypatch.setattr(anchors, "MOST_JUMPS", 1e4)
    monkeypatch.setattr(anchors, "_factorise", lambda *a: calls.append(a[1].sum()) or factorise(*a))
    optimum, _ = UnlimitedQueue(System(1, 1, 1, 0.5, 1, 1, 1), 0.99).optimum
    assert optimum.metrics.mean_wait == pytest.approx(99, rel=1e-9)
    assert len(calls) < max(calls)


@pytest.mark.slow
def test_a_large_centre_gets_a_rule_that_keeps_up():
    problem = ArrivalsProblem(System(200, 100, 15, 20, 10, 150, 20), 2880)
    advice = advise(problem, Request())
    assert round(advice.best.details()["cost_rate"]) == 10_919
    assert (advice.rule.bands[-1].limit, advice.rule.gap) == (100, 0)
    assert advice.warnings() == []


@pytest.mark.parametrize(("c1", "load"), [(2000, 0.6), (2000, 0.95), (40, 0.95)])
def test_the_remedies_for_size_work(c1, load, monkeypatch):
    for module in (chain, unlimited):
        monkeypatch.setattr(module, "MAX_STATES", 20_000)
    system = System(c1, c1 // 4, 1, 1.5, 0.2, 1, 0.2)
    with pytest.raises(ValueError, match="a smaller team") as refusal:
        _ = UnlimitedQueue(system, load * 1.125 * c1).optimum
    flags = dict(re.findall(r"--(\S+) ([\d.]+)", str(refusal.value)))
    team = replace(system, c1=int(flags["c1"]), c2=int(flags["c2"]))
    assert UnlimitedQueue(team, float(flags["arrival-rate"])).optimum
    assert ("room" in flags) == (c1 == 40)
    if "room" in flags:
        chain.check_solvable(system, 1, int(flags["room"]))


@pytest.mark.parametrize(("c1", "room"), [(2000, 200), (2000, 10**6), (1000, 600)])
def test_a_given_room_is_refused_with_the_largest_size_that_fits(c1, room):
    def check(c1, room):
        chain.check_solvable(System(c1, 1, 1, 1, 1, 1, 1), 1, room)

    with pytest.raises(ValueError, match="past the limit") as refusal:
        check(c1, room)
    name, most = re.search(r"lower (\w+) to (\d+)", str(refusal.value)).groups()
    sizes = {"c1": c1, "room": 200}
    check(**sizes | {name: int(most)})
    with pytest.raises(ValueError, match="past the limit"):
        check(**sizes | {name: int(most) + 1})
