"""Two programs by other people, given the same problem."""

import ciw
import numpy as np
import pytest

from benchmarks.speed import general_solver
from collab_env import SCENARIOS, System
from collab_env.baselines import evaluate, solve
from collab_env.model.clearing import ClearingProblem
from tests.baselines.exact.ciw_start import OnlyAtTheStart
from tests.simulation import assert_mean


@pytest.mark.parametrize("scenario", [name for name in SCENARIOS if name != "surge"])
def test_quantecon_finds_the_same_values(scenario):
    system, queue = SCENARIOS[scenario]
    # The first decision's reward also pays for the time before it, so start one job further back.
    theirs = general_solver.values(general_solver.build(system, queue + 1), queue + 1)[:-1]
    np.testing.assert_allclose(solve(system, queue).action_values.max(axis=2), theirs, rtol=1e-11)


class Dispatch(ciw.routing.NodeRouting):
    """Sends a job from the backlog to the station that a rule picks."""

    def __init__(self, rule):
        self.rule = rule

    def next_node(self, individual):
        return self.rule(self.simulation)


def simulate_with_ciw(system, queue, table, seed):
    """One clearing, with the flexible servers as the customers of a closed network.

    Each starts at station 1, and on finishing takes a job or, with none left, goes home.
    """
    backlog, holding = queue, 0.0

    def take_a_job(simulation):
        nonlocal backlog, holding
        if backlog == 0:
            return simulation.nodes[-1]
        backlog -= 1
        holding += system.h0 * simulation.current_time
        others = simulation.nodes[2].number_of_individuals - (simulation.finishing == 2)
        return simulation.nodes[1 + table[backlog, others]]

    class Station(ciw.Node):
        def finish_service(self):
            self.simulation.finishing = self.id_number
            super().finish_service()

    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[OnlyAtTheStart(), None],
        batching_distributions=[ciw.dists.Deterministic(system.c1), ciw.dists.Deterministic(0)],
        service_distributions=[ciw.dists.Exponential(mu) for mu in (system.mu1, system.mu2)],
        number_of_servers=[system.c1, system.c2],
        routing=ciw.routing.NetworkRouting([Dispatch(take_a_job), Dispatch(take_a_job)]),
    )
    simulation = ciw.Simulation(network, node_class=Station)
    simulation.simulate_until_max_time(1e9)
    visits = simulation.get_all_records()
    assert len(visits) == queue + system.c1
    rates = {1: system.h1, 2: system.h2}
    return holding + sum(rates[each.node] * (each.exit_date - each.arrival_date) for each in visits)


@pytest.mark.slow
def test_a_ciw_simulation_finds_the_same_cost():
    system, queue = System(3, 1, 1.0, 1.5, 0.2, 1, 0.7), 8
    i, ell = np.ogrid[:queue, :3]
    table = (i + 3 * ell < 7).astype(int)  # sometimes waits for the specialist
    costs = np.array([simulate_with_ciw(system, queue, table, seed) for seed in range(4000)])
    exact = evaluate(table, ClearingProblem(system, queue, start=0).make_env()).cost
    assert_mean(costs, exact, within=0.02 * exact)
