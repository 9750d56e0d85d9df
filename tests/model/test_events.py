"""Each simulator and each fast recursion, held to its problem's table of events.

``tabular_mdp`` reads that table and nothing else, so it stands for the table here.
"""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from collab_env.baselines import evaluate, optimal_values, policy_values, solve, tabular_mdp
from collab_env.model.catalogue import PROBLEMS, make_problem
from collab_env.model.dynamics import Params
from collab_env.model.events import Event, outcomes
from collab_env.model.system import holding_cost
from collab_env.train import make_vec_env
from collab_env.train.learners.fitting.screening import _until_screened

pytestmark = pytest.mark.filterwarnings("ignore::collab_env.baselines.OverloadWarning")

SYSTEM = {"c1": 3, "c2": 2, "mu1": 1.3, "mu2": 0.9, "h0": 0.7, "h1": 1.9, "h2": 0.4}
JOBS = {"size": [1, 2], "risk": [0.1, 0.6], "share": [0.7, 0.3]}
ARGUMENTS = {
    "clearing": {**SYSTEM, "queue": 4},
    "arrivals": {**SYSTEM, "arrival_rate": 2.9, "room": 3},
    "triage": {**SYSTEM, "queue": 3, "mu0": 2.2, "mistake_cost": 1.7, "population": JOBS},
}
CASES = {name: make_problem(env=name, **given) for name, given in ARGUMENTS.items()}
STEPS = 10  # of an episode that has no end


def assert_law(seen, law):
    counts, draws = np.bincount(seen, minlength=len(law)), stats.binom(len(seen), law)
    assert np.minimum(draws.cdf(counts), draws.sf(counts - 1)).min() > 1e-6


def assert_episodes(problem, observations, actions, rewards):
    """The arrays are indexed by step, and then by episode."""
    model = tabular_mdp(problem.make_env())
    rows = model.locate(observations)
    assert_law(rows[0], model.start)
    ended = np.full_like(rows[0], len(model.start))
    pairs, after = 2 * rows + actions, np.vstack([rows[1:], ended])
    if problem.continuing:
        pairs, after, rewards = pairs[:-1], after[:-1], rewards[:-1]
    often = np.flatnonzero(np.bincount(pairs.ravel()) > 150)
    assert len(often) > 15
    for pair in often:
        (row, action), paid = divmod(pair, 2), rewards[pairs == pair]
        assert abs(paid.mean() - model.rewards[row, action]) < 5 * stats.sem(paid) + 1e-5  # float32
        law = model.transitions[action][[row]].toarray()[0]
        assert_law(after[pairs == pair], np.append(law, not law.any()))


def random_actions(problem, episodes):
    steps = STEPS if problem.continuing else problem.queue
    return np.random.default_rng(0).integers(2, size=(steps, episodes))


def single(problem):
    env, actions = problem.make_env().unwrapped, random_actions(problem, 3000)
    seen, paid = np.zeros((*actions.shape, len(problem.columns))), np.zeros(actions.shape)
    env.reset(seed=0)
    for episode in range(actions.shape[1]):
        observation, _ = env.reset()
        for t in range(len(actions)):
            seen[t, episode] = observation
            observation, paid[t, episode], *_ = env.step(actions[t, episode])
    assert_episodes(problem, seen, actions, paid)


def vector(problem, envs=None):
    envs = envs or problem.make_vec(20_000)
    actions, first = random_actions(problem, envs.num_envs), envs.reset(seed=0)[0]
    later, paid = map(np.array, zip(*(envs.step(each)[:2] for each in actions), strict=True))
    assert_episodes(
        problem, np.array([first, *later[:-1]])[..., : len(problem.columns)], actions, paid
    )


def library(problem):
    envs = make_vec_env(3000, env=problem.name, seed=0, **problem.arguments())
    actions, first = random_actions(problem, envs.num_envs), envs.reset()
    later, paid = map(np.array, zip(*(envs.step(each)[:2] for each in actions), strict=True))
    assert_episodes(problem, np.array([first, *later[:-1]]), actions, paid)


def family(problem):
    """It measures time and cost in units where mu1 = h1 = 1."""
    problem = problem.changed(mu1=1, h1=1)
    systems = [problem.system]
    vector(problem, gym.make_vec("CollabFamily-v0", 20_000, systems=systems, queue=problem.queue))


def tick(problem):
    env = gym.make("CollabClearingTick-v0", **problem.arguments()).unwrapped
    env.reset(seed=0)
    for state in ((2, 2, 1), (1, 0, 3), (0, 1, 1)):
        after = outcomes(problem.events, problem.params, *np.array(state)[:, None])
        targets = np.stack([after.i, after.k + after.in_hand, after.ell], axis=2)[0].tolist()
        seen = []
        for _ in range(2000):
            env.place(state)
            observation, reward, *_ = env.step(0)
            seen.append(observation.tolist())
        known = [*targets, list(state)]
        law = after.rate[0] / problem.params.tick_rate
        law = np.bincount([*map(known.index, known)], [*law, max(1 - law.sum(), 0)])
        assert_law([*map(known.index, seen)], law)
        assert reward * problem.params.tick_rate == pytest.approx(
            -holding_cost(problem.params, *state)
        )


def any_policy(problem):
    env = problem.make_env()
    model = tabular_mdp(env)
    together = np.random.default_rng(0).random(len(model.start))
    for gamma in (0.9, 1):
        found = policy_values(together, env, gamma=gamma)
        mean = -evaluate(together, env).cost if problem.continuing and gamma == 1 else 0
        ahead = np.stack([moves @ found.v for moves in model.transitions], axis=1)
        np.testing.assert_allclose(found.q, model.rewards - mean + gamma * ahead, 1e-10, 1e-12)
    alone, collaborating = model.transitions
    flows = (found.visits * (1 - together)) @ alone + (found.visits * together) @ collaborating
    np.testing.assert_allclose(found.visits, flows + (not problem.continuing) * model.start, 1e-10)
    assert evaluate(together, env).cost == pytest.approx(-(mean or model.start @ found.v), 1e-10)


def optimum(problem):
    env = problem.make_env()
    model = tabular_mdp(env)
    for gamma in (0.9, 1):
        best = optimal_values(env, gamma=gamma)
        mean = -evaluate("optimal", env).cost if problem.continuing and gamma == 1 else 0
        ahead = np.stack([moves @ best.q.max(axis=1) for moves in model.transitions], axis=1)
        np.testing.assert_allclose(best.q, model.rewards - mean + gamma * ahead, 1e-10, 1e-12)


def difference(problem):
    model, solution = tabular_mdp(problem.make_env()), solve(problem.system, problem.queue)
    v = solution.action_values.max(axis=2).ravel()
    alone, together = (model.rewards[:, a] + model.transitions[a] @ v for a in (0, 1))
    np.testing.assert_allclose(solution.difference[:-1].ravel(), together - alone, 1e-10)


def fitted_screening(problem):
    """fit-and-solve's own model of a step, which gives its mean holding cost."""
    model, (c1, c2, mu1, mu2, h0, h1, h2) = tabular_mdp(problem.make_env()), SYSTEM.values()
    middle = model.decisions[:, 0] == 1
    i, k, ell = model.decisions[middle, :3].astype(int).T
    means = _until_screened(c1, c2, np.array([problem.mu0, mu1, mu2]))[i, k, ell + 1]
    np.testing.assert_allclose(-model.rewards[middle, 1], means[:, 2:] @ [h0, h1, h2], 1e-10)


PATHS = [
    *((name, path) for name in CASES for path in (single, vector, library, any_policy, optimum)),
    *(("clearing", path) for path in (family, tick, difference)),
    ("triage", fitted_screening),
]


@pytest.mark.parametrize(("name", "path"), PATHS)
def test_it_follows_the_table_and_no_other(name, path, monkeypatch):
    problem = CASES[name]
    path(problem)
    extra = Event("station 1 fails", lambda p, i, k, ell: 0.8 * k, (0, -1, 0), name != "triage")
    monkeypatch.setattr(type(problem), "events", (*problem.events, extra))
    with pytest.raises(AssertionError):
        path(problem)


def test_the_cases_switch_on_every_parameter_and_event():
    """Or an event that is off by default could be added to one side alone."""
    assert {name for name, kind in PROBLEMS.items() if kind.one_system} == set(CASES)
    assert PROBLEMS["family"].events == PROBLEMS["clearing"].events
    used = {
        name for case in CASES.values() for name in Params._fields if getattr(case.params, name)
    }
    assert set(Params._fields) - used == {"clock"}
    for name, case in CASES.items():
        assert set(case.ARGUMENTS) - set(ARGUMENTS[name]) <= {"start", "clock"}
        after = outcomes(case.events, case.params, *case.decisions()[:, :3].astype(int).T)
        assert after.rate.any(axis=0).all()
