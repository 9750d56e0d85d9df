"""Abandonment and the service level, against the model written again in dense arrays."""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from collab_env import System
from collab_env.baselines.exact.arrivals import waiting
from collab_env.baselines.exact.arrivals.optimum import solve_arrivals
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.desk import Desk, DeskSystem
from tests.baselines.exact.arrivals.dense_model import DenseModel


class ImpatientModel(DenseModel):
    """Its ``least_cost`` is for each arrival."""

    def __init__(self, desk):
        system = System(*astuple(desk.system)[:7])
        super().__init__(ArrivalsProblem(system, desk.arrival_rate, desk.room))
        self.giving_up = 1 / (desk.system.patience or np.inf)
        queue = np.array(self.states)[:, 0]
        self.cost = self.cost + queue * self.giving_up * desk.system.abandon_cost
        self.served = np.full(len(queue), desk.arrival_rate)

    def events(self, i, k, ell):
        yield from super().events(i, k, ell)
        if i:
            yield i * self.giving_up, (i - 1, k, ell), False

    def service_level(self, probability, time):
        """One job's chain is on (ahead, behind, l). Its last state is that of being taken."""
        desk, system, c1 = self.problem, self.problem.system, self.problem.system.c1
        places = itertools.product(range(desk.room), range(desk.room), range(c1 + 1))
        index = {each: n for n, each in enumerate(p for p in places if p[0] + p[1] < desk.room)}
        rates = np.zeros((len(index) + 1,) * 2)
        for (a, b, ell), n in index.items():
            moves = [(desk.arrival_rate * ((a, b + 1, ell) in index), (a, b + 1, ell))]
            moves += [(a * self.giving_up, (a - 1, b, ell)), (b * self.giving_up, (a, b - 1, ell))]
            finishing = (c1 - ell) * system.mu1, min(ell, system.c2) * system.mu2
            for rate, left in zip(finishing, (ell, ell - 1), strict=True):
                p = probability(a + b, c1 - 1 - left, left) if rate else 0
                moves += [(rate * (1 - p), (a - 1, b, left)), (rate * p, (a - 1, b, left + 1))]
            for rate, target in moves:
                rates[n, index.get(target, -1)] += rate
            rates[n, n] -= rates[n].sum() + self.giving_up
        taken, level = expm(rates * time)[:, -1], 0
        for (i, k, ell), share in zip(self.states, self.shares(probability), strict=True):
            if i < desk.room:
                level += share * (1 if k + ell < c1 else taken[index[i, 0, ell]])
        return level


def draw_desk(random, patient):
    c1, c2, room = random.integers(1, [5, 4, 8])
    mu1, mu2, h0, h1, h2, patience, cost = np.exp(random.uniform(-1.5, 1.5, 7))
    system = DeskSystem(c1, c2, mu1, mu2, h0, h1, h2, None if patient else patience, cost)
    return Desk(system, c1 * mu1 * random.uniform(0.3, 2), room)


def solved(desk):
    return solve_arrivals(desk.system, desk.arrival_rate, desk.room)


@pytest.mark.parametrize("seed", range(8))
def test_with_patience_the_optimum_has_the_least_cost_rate(seed):
    desk = draw_desk(np.random.default_rng(seed), patient=False)
    metrics, least = solved(desk).metrics, ImpatientModel(desk).least_cost()
    assert (metrics.cost, metrics.cost_rate) == approx((least, least * desk.arrival_rate), 1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_service_level_of_a_rule_that_heeds_every_count(seed):
    random = np.random.default_rng(seed)
    desk = draw_desk(random, patient=seed % 2)
    table = random.choice([0, 0.3, 1], len(desk.decisions()))
    time = random.choice([0.1, 1, 30]) / desk.system.mu1
    waits, model = waiting.follow_waits(solved(desk).chain, table, time), ImpatientModel(desk)
    for each in (0, time / 3, time):
        expected = model.service_level(lambda *counts: table[desk.locate(counts)], each)
        assert waits.within(each) == approx(expected, abs=1e-10)


@pytest.mark.parametrize("room", [40, 400])
def test_a_wait_that_outlasts_the_ticks_is_refused_and_not_cut_short(room, monkeypatch):
    monkeypatch.setattr(waiting, "_MOST_TICKS", 20)
    optimum = solved(Desk(DeskSystem(1, 0, 1, 1, 1, 1, 1), 3, room))
    with pytest.raises(ValueError, match="past the limit for a service level"):
        waiting.follow_waits(optimum.chain, optimum.collaborates(), 1e4)
