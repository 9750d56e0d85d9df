"""The solver with arrivals, against formulas and against other ways of finding the answer."""

import csv
import math
import tracemalloc
from pathlib import Path

import ciw
import numpy as np
import pytest

from collab_env import SCENARIOS, System
from collab_env.baselines.exact.arrivals import anchors
from collab_env.baselines.exact.arrivals.optimum import solve_arrivals
from collab_env.baselines.scoring.evaluation import score
from collab_env.model.arrivals import ArrivalsProblem
from tests.baselines.exact.arrivals.dense_model import DenseModel
from tests.simulation import assert_mean

pytestmark = pytest.mark.filterwarnings("ignore:overloaded")
REFERENCE = list(
    csv.DictReader((Path(__file__).parents[3] / "data/arrivals.csv").read_text().splitlines())
)


def score_rule(rule, problem):
    return score(rule(*problem.decisions().T), problem)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["scenario"])
def test_every_reference_cost_to_eight_digits(row):
    problem = ArrivalsProblem.make(row["scenario"])
    assert (problem.arrival_rate, problem.room) == (float(row["arrival_rate"]), int(row["room"]))
    for name in list(row)[3:]:
        assert score(name, problem).cost == pytest.approx(float(row[name]), rel=1e-8)
    assert score("optimal", problem).gap == 0


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (4, 2.5), (20, 17.0), (100, 80.0)])
def test_working_alone_is_erlang_c(servers, load):
    system = System(servers, 1, 3, 1, 0.2, 2, 5)
    result = score("independent", ArrivalsProblem(system, 3 * load, room=250))
    terms = [load**n / math.factorial(n) for n in range(servers + 1)]
    queued = terms.pop() / (1 - load / servers)
    wait = queued / (queued + sum(terms)) / (3 * (servers - load))
    assert result.mean_wait == pytest.approx(wait, rel=1e-11)
    assert result.cost == pytest.approx(0.2 * wait + 2 / 3, rel=1e-11)
    assert result.cost_rate == pytest.approx(result.cost * 3 * load, rel=1e-11)
    assert result.flexible_busy == pytest.approx(load / servers, rel=1e-11)
    assert result.specialists_busy == 0


@pytest.mark.parametrize(("load", "room"), [(10.0, 2000), (1e12, 50), (1.0, 10_000), (1e-9, 5)])
def test_one_server_is_the_finite_queue_however_overloaded(load, room):
    result = score("independent", ArrivalsProblem(System(1, 1, 1, 1, 0.3, 1, 2), load, room))
    n = np.arange(room + 2)
    shares = load ** (n - (room + 1) * (load > 1.0))
    shares /= shares.sum()
    wait = shares @ np.maximum(n - 1, 0) / shares[1:].sum()
    assert result.cost == pytest.approx(1 + 0.3 * wait, rel=1e-9)
    assert result.turned_away == pytest.approx(shares[-1], rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(40))
def test_a_linear_programme_finds_the_same_optimum(seed):
    random = np.random.default_rng(seed)
    c1, c2, room = random.integers(1, [5, 5, 12])
    mu1, mu2, h0, h1, h2, load = np.exp(random.uniform(-1.5, 1.5, 6))
    system = System(c1, c2, mu1, mu2, h0 * (seed % 5) / 10, h1, h2)
    problem = ArrivalsProblem(system, load * c1 * mu1 / 2, room)
    least = DenseModel(problem).least_cost()
    assert solve_arrivals(system, problem.arrival_rate, room).cost == pytest.approx(least, rel=1e-8)


# Alone, the servers finish 3 jobs while 1.2 arrive; with the specialist, 0.48. A rule that turns to
# the specialist when the queue is long is trapped at each end, for 1e18 jobs or more.
TRAPPED = ArrivalsProblem(System(3, 1, 1, 0.48, 0.1, 1, 0.05), 1.2, room=150)
RULES = {
    **{f"from {n}": lambda i, k, ell, n=n: i >= n for n in (5, 60, 68, 75, 90, 140)},
    "three traps": lambda i, k, ell: i // 30 % 2 == 1,
    "by probability": lambda i, k, ell: (i * 37 + k * 11 + ell * 5) % 16 / 16,
    "almost never": lambda i, k, ell: 2.0**-70 * (i + 1),
}


@pytest.mark.parametrize("walks", [True, False], ids=["guessed anchors", "found anchors"])
@pytest.mark.parametrize("rule", RULES)
def test_a_policy_that_traps_the_queue_keeps_its_digits(rule, walks, monkeypatch):
    if not walks:
        monkeypatch.setattr(anchors, "_WALKS", 0)
    model, result = DenseModel(TRAPPED), score_rule(RULES[rule], TRAPPED)
    shares, (i, _, ell) = model.shares(RULES[rule]), np.array(model.states).T
    assert result.cost == pytest.approx(shares @ model.cost / (shares @ model.served), rel=1e-9)
    assert result.turned_away == pytest.approx(shares[i == 150].sum(), rel=1e-9, abs=0)
    assert result.specialists_busy == pytest.approx(shares[ell > 0].sum(), rel=1e-9, abs=0)


def test_two_traps_too_deep_to_compare_are_refused():
    with pytest.raises(ValueError, match="sticks at two lengths of the queue"):
        score_rule(lambda i, k, ell: i >= 1000, TRAPPED.changed(room=2000))


def test_in_overload_the_optimum_lets_the_room_fill():
    optimum = solve_arrivals(SCENARIOS["large"].system, 60, 50)
    # Every server is at station 2, where 6 specialists finish 9 jobs of the 60.
    assert optimum.metrics.turned_away == pytest.approx(1 - 9 / 60, rel=1e-9)
    assert optimum.cost == pytest.approx((0.2 * (50 - 9 / 51) + 0.2 * 20) / 9, rel=1e-9)


@pytest.mark.parametrize("h0", [0, 0.3])
def test_where_the_stations_are_alike_every_decision_is_a_tie(h0):
    optimum = solve_arrivals(System(5, 5, 3, 3, h0, 0.7, 0.7), 11, 300)
    assert not optimum.difference.any()
    assert optimum.collaborates().all()
    assert not optimum.collaborates("independent").any()


@pytest.mark.parametrize(("time", "money"), [(1e-70, 1e70), (1e70, 1e-70)])
def test_units_do_not_matter(time, money):
    scaled = System(4, 2, time, 1.5 * time, 0.2 * money, money, 0.2 * money)
    cost = solve_arrivals(scaled, 2.5 * time, 200).cost
    assert cost * time / money == pytest.approx(float(REFERENCE[0]["optimal"]), rel=1e-8)


@pytest.mark.parametrize(
    ("c1", "rate", "room", "message"),
    [
        (4, 1, 10**7, "room=10,000,000 and c1=4 make 50,000,015 states"),
        (10**4, 1, 1, "past the limit of 1,000,000"),
        (4, 1e140, 5, "arrival_rate/mu1 must be"),
        (4, 1e300, 5, "arrival_rate must be from"),
        (4, math.nan, 5, "arrival_rate must be"),
        (4, 1, 0, "room must be"),
    ],
)
def test_a_problem_past_the_limits_is_refused_with_nothing_allocated(c1, rate, room, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            solve_arrivals(System(c1, 2, 1, 1, 1, 1, 1), rate, room)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_a_ciw_simulation_finds_the_same_metrics():
    """Node 1 is the room. It holds each job, in order, until a flexible server is free."""
    problem = ArrivalsProblem(System(3, 1, 1.0, 1.5, 0.4, 1, 0.3), 2.6, room=4)
    system, horizon, batches = problem.system, 12_000, 30

    def rule(i, k, ell):
        return i + 2 * ell - k < 2  # sometimes waits for the specialist

    def counts(simulation):
        return [node.number_of_individuals for node in simulation.nodes[1:4]]

    class Dispatch(ciw.routing.NodeRouting):
        def next_node(self, individual):
            waiting, k, ell = counts(self.simulation)
            return self.simulation.nodes[2 + rule(waiting - 1, k, ell)]

    class Node(ciw.Node):
        def update_next_event_date(self):
            super().update_next_event_date()
            if self.id_number == 1:
                waiting, k, ell = counts(self.simulation)
                self.next_event_type, self.next_event_date = "end_service", math.inf
                if waiting and k + ell < system.c1:
                    self.next_individual = self.all_individuals[:1]
                    self.next_event_date = self.now

    ciw.seed(1)
    rates = [ciw.dists.Exponential(mu) for mu in (system.mu1, system.mu2)]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(problem.arrival_rate), None, None],
        service_distributions=[ciw.dists.Deterministic(1e9), *rates],
        number_of_servers=[problem.room, system.c1, system.c2],
        queue_capacities=[0, math.inf, math.inf],
        routing=ciw.routing.NetworkRouting([Dispatch(), ciw.routing.Leave(), ciw.routing.Leave()]),
    )
    simulation = ciw.Simulation(network, node_class=Node)
    simulation.simulate_until_max_time(horizon)
    stays, served, lost = np.zeros((3, batches)), np.zeros(batches), np.zeros(batches)
    for each in simulation.get_all_records():
        batch = int(each.arrival_date / horizon * batches)
        lost[batch] += each.record_type == "rejection"
        served[batch] += each.node > 1
        stays[each.node - 1, batch] += each.exit_date - each.arrival_date
    costs, exact = np.array([system.h0, system.h1, system.h2]) @ stays, score_rule(rule, problem)
    assert_mean(costs / served, exact.cost, within=0.05 * exact.cost)
    assert_mean(costs * batches / horizon, exact.cost_rate, within=0.05 * exact.cost_rate)
    assert_mean(stays[0] / served, exact.mean_wait, within=0.1 * exact.mean_wait)
    assert_mean(lost / (lost + served), exact.turned_away, within=0.2 * exact.turned_away)
