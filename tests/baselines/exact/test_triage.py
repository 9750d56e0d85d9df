"""The triage solver, against costs that were found in other ways."""

import csv
import itertools
from pathlib import Path

import ciw
import numpy as np
import pytest

from collab_env import SCENARIOS, System
from collab_env.baselines import solve
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.triage import TriageProblem
from tests.baselines.exact.ciw_start import OnlyAtTheStart
from tests.simulation import assert_mean

with (Path(__file__).parents[2] / "data/triage.csv").open() as file:
    ROWS = {row.pop("scenario"): row for row in csv.DictReader(file)}
TWO_JOBS = {"x": [0, 1], "risk": [0.1, 0.6], "share": [0.7, 0.3]}


def cost(problem, policy):
    scorer = scorer_for(problem)
    rule = scorer.reference(policy) if isinstance(policy, str) else scorer.from_table(policy)
    return scorer.score(rule).cost


@pytest.mark.parametrize("scenario", ROWS)
def test_each_reference_cost_is_matched(scenario):
    problem = TriageProblem.make(scenario)
    for name, text in ROWS[scenario].items():
        found = problem.arguments()[name] if name in problem.ARGUMENTS else cost(problem, name)
        assert found == pytest.approx(float(text), rel=1e-9), name


@pytest.mark.parametrize("scenario", [name for name in SCENARIOS if name != "surge"])
def test_instant_screening_gives_the_clearing_problem(scenario):
    system, queue = SCENARIOS[scenario]
    ell, errors = np.arange(system.c1 + 1), []
    for mu0 in (1e3, 1e6, 1e12):
        values = scorer_for(TriageProblem(system, queue, mu0, 0, {"risk": [0.5]})).optimum.values
        errors.append(
            np.abs(values[:, system.c1 - ell, ell] / solve(system, queue).values - 1).max()
        )
    assert errors[2] < 1e-9 < errors[1] < errors[0] / 100


def by_linear_equations(problem, table):
    """A policy's expected cost and mistakes, from the generator of the whole Markov chain."""
    (c1, c2, mu1, mu2, h0, h1, h2), jobs = vars(problem.system).values(), problem.population
    pairs = [(k, ell) for k in range(c1) for ell in range(c1 - k)]
    states = itertools.product(range(problem.queue + 1), range(c1 + 1), range(c1 + 1))
    index = {s: n for n, s in enumerate(s for s in states if s[1] + s[2] <= c1)}
    flows, rates = np.zeros((len(index), len(index))), np.zeros((len(index), 2))
    for (i, k, ell), n in index.items():
        events = [(k * mu1, (i, k - 1, ell)), (min(ell, c2) * mu2, (i, k, ell - 1))]
        if screening := min(i, c1 - k - ell) * problem.mu0:
            sent = table[i - 1, pairs.index((k, ell))]
            events.append((screening * (jobs.share @ sent), (i - 1, k, ell + 1)))
            events.append((screening * (jobs.share @ (1 - sent)), (i - 1, k + 1, ell)))
            rates[n, 1] = screening * jobs.share @ ((1 - sent) * jobs.risk)
        rates[n, 0] = i * h0 + k * h1 + ell * h2 + problem.mistake_cost * rates[n, 1]
        for rate, target in events:
            if rate:
                flows[n, n] += rate
                flows[n, index[target]] -= rate
    flows[0, 0] = 1  # the empty system
    totals = np.linalg.solve(flows, rates)
    starts = range(c1 + 1) if problem.start is None else [problem.start]
    return totals[[index[problem.queue, c1 - ell, ell] for ell in starts]].mean(axis=0)


@pytest.mark.parametrize(
    ("system", "queue", "start"),
    [
        (System(1, 1, 1, 0.4, 0.5, 1, 1), 4, None),
        (System(2, 1, 1, 0.6, 0.3, 1, 0.8), 1, 2),
        (System(2, 1, 2, 3, 0, 1, 2.5), 1, None),
    ],
)
def test_no_policy_of_a_tiny_system_does_better(system, queue, start):
    problem = TriageProblem(system, queue, 2, 3, TWO_JOBS, start)
    tables = itertools.product((0, 1), repeat=len(problem.decisions()))
    costs = [by_linear_equations(problem, np.reshape(t, problem.table_shape))[0] for t in tables]
    assert cost(problem, "optimal") == pytest.approx(min(costs), rel=1e-12)
    assert min(costs) < min(costs[0], costs[-1])  # so the jobs or the states matter


@pytest.mark.parametrize("seed", range(5))
def test_a_random_policy_costs_what_its_markov_chain_does(seed):
    generator = np.random.default_rng(seed)
    system = System(*generator.integers(1, 5, 2), *generator.uniform(0.2, 3, 5))
    problem = TriageProblem(system, 6, *generator.uniform(1, 9, 2), TWO_JOBS, seed % 2 or None)
    scorer, table = scorer_for(problem), generator.random(problem.table_shape)
    result = scorer.score(scorer.from_table(table))
    total, mistakes = by_linear_equations(problem, table)
    assert (result.cost, 6 * result.mistakes_per_job) == pytest.approx((total, mistakes), rel=1e-11)
    assert result.holding_cost == pytest.approx(total - problem.mistake_cost * mistakes, rel=1e-11)


def simulate_with_ciw(problem, table, seed):
    """One episode, with the flexible servers as the customers of a closed network.

    Its nodes are station 1, station 2 and screening. A server with no job to screen goes home.
    """
    system, jobs, generator = problem.system, problem.population, np.random.default_rng(seed)
    pairs, untaken, undecided, total = problem.pairs().tolist(), problem.queue, problem.queue, 0.0

    class TakeAJob(ciw.routing.NodeRouting):
        def next_node(self, individual):
            nonlocal untaken
            untaken -= 1
            return self.simulation.nodes[3 if untaken >= 0 else -1]

    class Decide(ciw.routing.NodeRouting):
        def next_node(self, individual):
            nonlocal undecided, total
            undecided -= 1
            nodes, job = self.simulation.nodes, int(generator.random() > jobs.share[0])
            pair = pairs.index([nodes[n].number_of_individuals for n in (1, 2)])
            sent = table[undecided, pair, job]
            mistake = not sent and generator.random() < jobs.risk[job]
            total += system.h0 * self.simulation.current_time + problem.mistake_cost * mistake
            return nodes[1 + sent]

    ciw.seed(seed)
    fixed, rates = ciw.dists.Deterministic, (system.mu1, system.mu2, problem.mu0)
    network = ciw.create_network(
        arrival_distributions=[OnlyAtTheStart(), None, None],
        batching_distributions=[fixed(system.c1), fixed(0), fixed(0)],
        service_distributions=[ciw.dists.Exponential(rate) for rate in rates],
        number_of_servers=[system.c1, system.c2, system.c1],
        routing=ciw.routing.NetworkRouting([TakeAJob(), TakeAJob(), Decide()]),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e9)
    assert undecided == 0
    costs, visits = {1: system.h1, 2: system.h2, 3: 0}, simulation.get_all_records()
    return total + sum(costs[each.node] * (each.exit_date - each.arrival_date) for each in visits)


@pytest.mark.slow
def test_a_ciw_simulation_finds_the_same_cost():
    problem = TriageProblem(System(3, 1, 1, 0.8, 0.4, 0.3, 0.2), 8, 2, 3, TWO_JOBS, start=0)
    scorer = scorer_for(problem)
    table = scorer.score(scorer.reference("optimal"), True).breakdown.collaborate.astype(int)
    assert table[:, :, 0].any() and not table[:, :, 1].all()
    costs = np.array([simulate_with_ciw(problem, table, seed) for seed in range(1500)])
    assert_mean(costs, cost(problem, "optimal"), within=0.04 * costs.mean())


def test_the_thresholds_are_the_optimal_policy():
    scorer = scorer_for(TriageProblem.make())
    thresholds = scorer.optimum.thresholds
    assert scorer.score(scorer.from_thresholds(thresholds)).gap == 0
    assert np.isnan(thresholds[:, 1, 3]).all()
    # With no job behind it, a job costs h1/mu1 + 10·risk alone, and h2/mu2 with the specialist.
    assert thresholds[0, 0, 0] == pytest.approx((0.2 / 0.7 - 0.2) / 10)
    for mistake_cost in (0, 0.05):  # less than that difference, so no risk is worth a specialist
        optimum = scorer_for(TriageProblem.make(mistake_cost=mistake_cost)).optimum
        assert optimum.thresholds[0, 0, 0] == np.inf


def test_queue_blind_is_the_best_of_all_single_thresholds():
    risks = np.linspace(0, 1, 12)
    scorer = scorer_for(TriageProblem.make(population={"x": risks, "risk": risks}, start=3))
    costs = [scorer.score(scorer.from_thresholds(each)).cost for each in (*risks, np.inf)]
    assert scorer.single_threshold == risks[np.argmin(costs)]
    assert scorer.score(scorer.reference("queue-blind")).cost == min(costs)


def test_ties_collaborate_and_cost_nothing_either_way():
    """With equal rates and a specialist each, collaborating costs just what a mistake does."""
    problem = TriageProblem(System(3, 3, 0.7, 0.7, 0.3, 0.1, 0.31), 40, 3, 1, {"risk": [0.3]})
    scorer = scorer_for(problem)
    for ties, share in (("collaborate", 1), ("independent", 0)):
        result = scorer.score(scorer.reference("optimal", ties))
        assert result.gap == 0 and result.collaborated == pytest.approx(share)
    assert (scorer.optimum.thresholds[:, 0] <= 0.3).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"queue": 10**7, "population": {"risk": [0]}}, "limit of 25,000,000"),
        ({"queue": 990_000}, "limit of 10,000,000,000"),
        ({"mu0": 1e70}, "mu0/mu1"),
    ],
)
def test_a_problem_past_the_limits_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        scorer_for(TriageProblem.make(**arguments))
