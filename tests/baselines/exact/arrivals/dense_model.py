"""The system with arrivals, solved from its table of events in dense arrays."""

import itertools

import numpy as np
from scipy.optimize import linprog

from collab_env.model.events import outcomes


class DenseModel:
    def __init__(self, problem):
        self.problem, c1 = problem, problem.system.c1
        self.states = [
            (i, k, ell)
            for i in range(problem.room + 1)
            for k in range(c1 + 1)
            for ell in range(c1 + 1 - k)
            if i == 0 or k + ell == c1
        ]
        self.index = {state: n for n, state in enumerate(self.states)}
        i, k, ell = np.array(self.states).T
        system = problem.system
        self.cost = i * system.h0 + k * system.h1 + ell * system.h2
        self.served = k * system.mu1 + np.minimum(ell, system.c2) * system.mu2

    def events(self, i, k, ell):
        """Each event's rate, the counts after it, and whether a job is then in hand."""
        after = outcomes(self.problem.events, self.problem.params, *np.array([[i], [k], [ell]]))
        for rate, *counts, in_hand in zip(*(each[0].tolist() for each in after), strict=True):
            if rate:
                yield rate, counts, in_hand

    def shares(self, probability):
        """The share of time in each state, by an elimination that never subtracts."""
        rates = np.zeros((len(self.states),) * 2, np.longdouble)
        for n, state in enumerate(self.states):
            for rate, (i, k, ell), decides in self.events(*state):
                p = float(probability(i, k, ell)) if decides else 0.0
                rates[n, self.index[i, k + decides, ell]] += rate * (1 - p)
                rates[n, self.index[i, k, ell + decides]] += rate * p
        for n in range(len(rates) - 1, 0, -1):
            rates[:n, n] /= rates[n, :n].sum()
            sources = np.flatnonzero(rates[:n, n])
            rates[sources, :n] += np.outer(rates[sources, n], rates[n, :n])
        shares = np.ones(len(rates), np.longdouble)
        for n in range(1, len(rates)):
            shares[n] = shares[:n] @ rates[:n, n]
        return (shares / shares.sum()).astype(float)

    def least_cost(self):
        """A linear programme in the time, for each job, spent in each state with each plan."""
        columns, costs = [], []
        for n, state in enumerate(self.states):
            events = list(self.events(*state))
            for plan in itertools.product(*(range(1 + decides) for *_, decides in events)):
                column = np.zeros(len(self.states) + 1)
                for (rate, (i, k, ell), decides), action in zip(events, plan, strict=True):
                    column[self.index[i, k + decides - action, ell + action]] += rate
                    column[n] -= rate
                column[-1] = self.served[n]
                columns.append(column)
                costs.append(self.cost[n])
        balance = np.eye(len(self.states) + 1)[-1]
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        return linprog(costs, A_eq=np.transpose(columns), b_eq=balance, options=tight).fun
