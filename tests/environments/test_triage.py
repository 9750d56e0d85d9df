"""Triage: simulation against the exact costs, and the jobs that each interface shows."""

import copy
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from scipy import stats
from stable_baselines3.common.vec_env import DummyVecEnv

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.catalogue import make_problem
from collab_env.model.dynamics import CLOCKS
from collab_env.train import make_vec_env
from tests.simulation import assert_mean

TRIAGE = "CollabTriage-v0"
# One server, mean times and one kind of job, which always errs: nothing is random.
CERTAIN = {"c1": 1, "queue": 3, "start": 0, "clock": "embedded"}
CERTAIN["population"] = {"age": [40], "risk": [1]}


def exact(problem, name):
    scorer = scorer_for(problem)
    policy = scorer.reference(name)
    return policy, scorer.score(policy)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    ("scenario", "name"), [("default", "optimal"), ("acuity", "no-wait"), ("two-stage", "optimal")]
)
def test_the_mean_return_of_the_vector_environment_is_the_exact_cost(clock, scenario, name):
    problem = make_problem(scenario, "triage", clock=clock, queue=6)
    policy, result = exact(problem, name)
    envs = problem.make_vec(20_000, autoreset_mode="NextStep")
    envs.reset(seed=0)
    for _ in range(7):  # the second episode follows an automatic reset
        observations = envs.step(np.ones(envs.num_envs, int))[0]
    costs = mistakes = 0
    for _ in range(6):
        observations, rewards, ended, _, info = envs.step(policy(observations) > 0.5)
        costs, mistakes = costs - rewards, mistakes + info["mistake"]
    assert ended.all()
    assert not observations.any()
    assert_mean(costs, result.cost, 0.4)
    assert_mean(mistakes / 6, result.details()["mistakes_per_job"], 0.01)


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_mean_return_of_the_single_environment_is_the_exact_cost(clock):
    problem = make_problem("acuity", clock=clock, queue=4, c1=2, mu0=1, mistake_cost=2)
    (policy, result), env = exact(problem, "optimal"), problem.make_env()
    decisions = problem.decisions()
    table = dict(zip(map(bytes, decisions), (policy(decisions) > 0.5).tolist(), strict=True))
    env.reset(seed=0)
    costs = np.zeros(4000)
    for n in range(len(costs)):
        observation, _ = env.reset()
        for _ in range(4):
            observation, reward, *_ = env.step(table[bytes(observation)])
            costs[n] -= reward
    assert_mean(costs, result.cost, 0.2)


def test_each_step_of_a_certain_episode():
    env = gym.make(TRIAGE, **CERTAIN, mu0=4, mu1=1, mu2=0.5, h0=1, h1=2, h2=3, mistake_cost=100)
    observation, info = env.reset()
    assert (observation.tolist(), info) == ([2, 0, 0, 40], {"cost": 0, "time": 0, "mistake": False})
    steps = [env.step(action) for action in (0, 1, 0)]
    assert [step[0].tolist() for step in steps] == [[1, 0, 0, 40], [0, 0, 0, 40], [0, 0, 0, 0]]
    # Each term is the jobs' cost per unit time, over the rate of the one event that can happen.
    first = (3 + 2) / 1 + 3 / 4 + (2 + 2) / 1 + 2 / 4 + 100
    assert [-step[1] for step in steps] == [first, (1 + 3) / 0.5 + 1 / 4, 2 / 1 + 100]
    assert [step[4]["mistake"] for step in steps] == [True, False, True]
    assert [step[2] for step in steps] == [False, False, True]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("limit", [{}, {"max_episode_steps": 2}])
def test_it_matches_gymnasiums_own_vectoriser(mode, limit):
    ours = gym.make_vec(TRIAGE, 3, autoreset_mode=mode, **CERTAIN, **limit)
    theirs = SyncVectorEnv([lambda: gym.make(TRIAGE, **CERTAIN, **limit)] * 3, autoreset_mode=mode)
    assert data_equivalence(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).integers(2, size=(10, 3)):
        assert data_equivalence(ours.step(actions), theirs.step(actions))


def test_it_matches_the_vectoriser_of_stable_baselines3():
    ours = make_vec_env(2, **CERTAIN).unwrapped
    theirs = DummyVecEnv([lambda: gym.make(TRIAGE, **CERTAIN)] * 2)
    np.testing.assert_equal((ours.reset(), ours.reset_infos), (theirs.reset(), theirs.reset_infos))
    for actions in np.random.default_rng(0).integers(2, size=(10, 2)):
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


def test_jobs_come_in_their_shares_and_err_with_their_risks():
    share, risk = np.array([1, 30, 4, 4, 11]) / 50, np.array([0, 0.1, 0.5, 1, 0.9])
    envs = gym.make_vec(TRIAGE, 30_000, population={"job": range(5), "risk": risk, "share": share})
    envs.reset(seed=0)
    observations, _, _, _, info = envs.step(np.ones(envs.num_envs, int))
    assert not info["mistake"].any()
    jobs = observations[:, 3].astype(int)
    assert stats.chisquare(np.bincount(jobs), share * len(jobs)).pvalue > 1e-3
    mistakes = envs.step(np.zeros(envs.num_envs, int))[4]["mistake"]
    for job in range(5):
        assert_mean(mistakes[jobs == job], risk[job], 0.05)


@pytest.mark.parametrize(("mu0", "mu2", "fastest"), [(4, 1, 16), (0.5, 0.5, 4), (2, 10, 16)])
def test_a_tick_is_one_over_the_highest_total_rate(mu0, mu2, fastest):
    envs = gym.make_vec(TRIAGE, 500, scenario="acuity", mu0=mu0, mu2=mu2)
    envs.reset(seed=0)
    envs.step(np.zeros(500, int))
    ticks = envs.step(np.zeros(500, int))[4]["time"] * fastest
    assert np.array_equal(ticks, ticks.round())
    assert (ticks % 2).any()


def test_a_new_population_applies_from_each_copys_next_reset():
    def jobs(age, count):
        return {"age": age + np.arange(count) / 10, "risk": [age == 30] * count}

    arguments = {"queue": 3, "population": jobs(20, 1)}
    env, envs = gym.make(TRIAGE, **arguments), gym.make_vec(TRIAGE, 2, **arguments)
    env.reset(seed=0), envs.reset(seed=0)
    envs.set_attr("population", [jobs(50, 2), jobs(60, 5)])
    envs.reset(options={"reset_mask": np.array([True, False])})
    envs.set_attr("population", [jobs(30, 4), jobs(40, 3)])
    env.set_wrapper_attr("population", jobs(30, 4))
    steps = [envs.step([0, 0]) for _ in range(5)]
    ages = [step[0][:, 3].astype(int).tolist() for step in steps]
    assert ages == [[50, 20], [50, 20], [0, 0], [30, 40], [30, 40]]
    assert [step[4]["mistake"].tolist() for step in steps] == [[0, 0]] * 4 + [[1, 0]]
    assert (env.step(0)[0][3], env.step(0)[4]["mistake"]) == (20, False)
    assert (int(env.reset()[0][3]), env.step(0)[4]["mistake"]) == (30, True)


def test_generated_populations_share_one_space():
    env = gym.make(TRIAGE)
    env.population = 7
    assert env.reset(seed=0)[0] in gym.make(TRIAGE, population=8).observation_space
    with pytest.raises(ValueError, match="observation space"):
        env.population = {"age": [40], "risk": [1]}


def test_placing_takes_up_the_observed_job():
    population = {"sick": [0, 1], "risk": [0, 1]}
    env, envs = (
        gym.make(TRIAGE, population=population),
        gym.make_vec(TRIAGE, 2, population=population),
    )
    for sick in (1, 0):
        env.unwrapped.place([9, 1, 2, sick])
        observation, _, _, _, info = env.unwrapped.step(0)
        assert (observation[0], info["mistake"]) == (8, sick)
    envs.batch.place([[9, 1, 2, 1], [5, 0, 0, 0]])
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match="no job"):
        envs.batch.place([[3, 1, 2, 0], [5, 0, 0, 0.5]])
    step = envs.step([0, 0])
    assert (step[0][:, 0].tolist(), step[4]["mistake"].tolist()) == ([8, 4], [True, False])
    assert data_equivalence(step, twin.step([0, 0]), exact=True)


@pytest.mark.parametrize(
    ("counts", "rows"), [((9, 1, 0), [7, 2, 1, 1, 0, 0]), ((1, 0, 0), [0, 1, 1, 0, 0, 0])]
)
def test_a_frame_tells_the_queue_from_the_jobs_being_screened(counts, rows):
    env = gym.make(TRIAGE, scenario="two-stage", render_mode="ansi").unwrapped
    env.place(counts)
    assert list(map(int, re.findall(r"  (\d+)(?:  |\n)", env.render()))) == rows
