"""Each problem as a decision process, written again from its definition, in dense arrays."""

import numpy as np


def events(problem, i, k, ell):
    """Each event's rate, the counts after it, and whether a job is then in hand."""
    system, screens = problem.system, problem.name == "triage"
    free = system.c1 - k - ell
    if screens and min(i, free):
        yield min(i, free) * problem.mu0, (i - 1, k, ell), True
    if problem.name == "arrivals" and (free or i < problem.room):
        yield problem.arrival_rate, (i + (not free), k, ell), bool(free)
    takes = i > 0 and not screens
    if k:
        yield k * system.mu1, (i - takes, k - 1, ell), takes
    if ell:
        yield min(ell, system.c2) * system.mu2, (i - takes, k, ell - 1), takes


class DenseProcess:
    """``reward[s, a]`` and ``moves[s, a, s']`` between decisions, and the first one's ``start``."""

    def __init__(self, problem, decisions):
        system, (c1, _, queue) = problem.system, problem.sizes
        triage, self.continuing = problem.name == "triage", problem.name == "arrivals"
        counts = decisions[:, :3].astype(int)
        share, stake = np.ones(len(counts)), np.zeros(len(counts))
        if triage:
            jobs = [problem.job_at(each) for each in decisions]
            share = problem.population.share[jobs]
            stake = problem.mistake_cost * problem.population.risk[jobs]
        states = [
            (i, k, ell)
            for i in range(queue + 1)
            for k in range(c1 + 1)
            for ell in range(c1 + 1 - k)
            if triage or i == 0 or k + ell == c1
        ]
        index, size = {state: n for n, state in enumerate(states)}, len(states)
        quiet, deciding, cost = (
            np.zeros((size, size)),
            np.zeros((size, len(counts))),
            np.zeros(size),
        )
        for n, state in enumerate(states):
            possible = list(events(problem, *state))
            total = sum(rate for rate, *_ in possible)
            for rate, after, decides in possible:
                cost[n] = np.dot(state, (system.h0, system.h1, system.h2)) / total
                if decides:
                    deciding[n] += rate / total * share * (counts == after).all(axis=1)
                else:
                    quiet[n, index[after]] += rate / total
        passes = np.linalg.inv(np.eye(size) - quiet)  # through each state, until a decision
        after = [[index[i, k + 1, ell], index[i, k, ell + 1]] for i, k, ell in counts]
        self.reward, self.moves = -(passes @ cost)[after], (passes @ deciding)[after]
        self.reward[:, 0] -= stake

        begin = np.zeros(size)
        if self.continuing:
            begin[index[0, 0, 0]] = 1
        else:
            starts = range(c1 + 1) if problem.start is None else [problem.start]
            begin[[index[queue, c1 - ell, ell] for ell in starts]] = 1 / len(starts)
        self.start = begin @ passes @ deciding
        owed, first = (begin @ passes * cost) @ passes @ deciding, self.start > 1e-14
        self.reward[first] -= (owed[first] / self.start[first])[:, None]

    def solve(self, collaborate, gamma):
        """The attributes of ``policy_values``, by their definitions."""
        policy, eye = np.stack([1 - collaborate, collaborate], axis=1), np.eye(len(collaborate))
        moves, reward = np.einsum("sa,sat->st", policy, self.moves), (policy * self.reward).sum(1)
        if self.continuing:
            visits = np.linalg.solve((eye - moves + 1).T, np.ones(len(eye)))
        else:
            visits = np.linalg.solve((eye - moves).T, self.start)
        if self.continuing and gamma == 1:
            mean = start_value = visits @ reward
            v, discounted = np.linalg.solve(eye - moves + visits, reward - mean), visits
        else:
            v = np.linalg.solve(eye - gamma * moves, reward)
            discounted = np.linalg.solve((eye - gamma * moves).T, self.start)
            mean, start_value = 0, self.start @ v
        q = self.reward - mean + gamma * self.moves @ v
        return {
            "q": q,
            "v": v,
            "visits": visits,
            "discounted_visits": discounted,
            "start_value": start_value,
        }
