"""No way of stepping passes the budget. These tests count the steps for themselves."""

import copy
import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from collab_env.model.catalogue import PROBLEMS, make_problem
from collab_env.train import Trial
from collab_env.train.trials.budget import BudgetSpent
from tests.commands import python
from tests.train.trials.running import run_trial, spend, walk

STEPS = 100


def vector(envs):
    """In next-step mode, a copy that has just ended is only reset."""
    envs.reset()
    resets, ended = getattr(envs, "autoreset_mode", None) is gym.vector.AutoresetMode.NEXT_STEP, 0
    while True:
        step = envs.step(np.zeros(envs.num_envs, int))
        yield envs.num_envs - ended
        ended = (step[2] | step[3]).sum() if resets else 0


def from_spec(trial, remake):
    return single(remake(trial.make_env().spec))


def single(env):
    return (1 for _ in walk(env))


def fresh_copies(trial, duplicate):
    env = trial.make_env()
    env.reset()
    while True:
        duplicate(env).step(0)
        yield 1


def without_infos(envs):
    envs.reset()
    while True:
        yield len(envs.step_arrays(np.zeros(envs.num_envs, int))[0])


def in_turn(*ways):
    while True:
        yield from map(next, ways)


WAYS = {  # each yields the size of every step that it has taken; then the steps that fit
    "single": (lambda t: single(t.make_env()), 100),
    "unwrapped": (lambda t: single(t.make_env().unwrapped), 100),
    "a new one each step": (lambda t: (next(single(t.make_env())) for _ in range(999)), 100),
    "deep copies": (lambda t: fresh_copies(t, copy.deepcopy), 100),
    "shallow copies": (lambda t: fresh_copies(t, lambda env: copy.copy(env.unwrapped)), 100),
    "pickled copies": (lambda t: fresh_copies(t, lambda e: pickle.loads(pickle.dumps(e))), 100),
    "a copy of the trial": (lambda t: single(copy.deepcopy(t).make_env()), 100),
    "from the spec": (lambda t: from_spec(t, gym.make), 100),
    "from its id": (lambda t: from_spec(t, lambda spec: gym.make(spec.id, **spec.kwargs)), 100),
    "from its JSON": (lambda t: from_spec(t, lambda s: gym.make(s.from_json(s.to_json()))), 100),
    "vector from a spec": (lambda t: vector(gym.make_vec(t.make_env().spec, 7)), 98),
    "vector from its spec": (lambda t: vector(gym.make_vec(t.make_vec(7).spec)), 98),
    "vector": (lambda t: vector(t.make_vec(7)), 98),
    "a copy of a vector": (lambda t: vector(copy.deepcopy(t.make_vec(7))), 98),
    "too many copies": (lambda t: vector(t.make_vec(101)), 0),
    "sync vector": (lambda t: vector(gym.vector.SyncVectorEnv([t.make_env] * 5)), 100),
    "sb3": (lambda t: vector(VecNormalize(t.make_sb3_vec(8))), 96),
    "sb3 without infos": (lambda t: without_infos(t.make_sb3_vec(8, monitor=False)), 96),
    "sb3 dummy": (lambda t: vector(DummyVecEnv([t.make_env] * 5)), 100),
    "mixed": (lambda t: in_turn(single(t.make_env()), vector(t.make_vec(10))), 100),
}


@pytest.mark.parametrize("env", PROBLEMS)
@pytest.mark.parametrize("way", WAYS)
def test_a_step_that_would_pass_the_budget_ends_the_run(way, env):
    stepping, fitting = WAYS[way]
    taken = []

    def learn(trial):
        for size in stepping(trial):
            taken.append(size)
            assert len(taken) <= STEPS

    assert run_trial(learn, STEPS, make_problem(env=env)).state.budget.used == sum(taken) == fitting


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_an_automatic_reset_is_free(mode):
    paid = []

    def learn(trial):
        envs = trial.make_vec(10, autoreset_mode=mode)
        envs.reset()
        while True:
            paid.append(np.count_nonzero(envs.step(np.zeros(10, int))[1]))

    assert run_trial(learn, 1000).state.budget.used == sum(paid) == 1000
    assert paid.count(0) == (3 if mode == "NextStep" else 0)


def test_a_learner_can_neither_swallow_the_end_nor_move_it():
    taken = []

    def learn(trial):
        trial.steps = 10 * STEPS
        one, many = single(trial.make_env()), vector(trial.make_vec(60))
        taken.append(next(many))
        with pytest.raises(BudgetSpent), suppress(Exception):
            next(many)
        taken.append(next(one))  # would fit, but the run is over

    run_trial(learn, STEPS)
    assert taken == [60]


def test_a_refused_action_costs_nothing_and_no_step_follows_the_run():
    kept = []

    def learn(trial):
        kept.append(trial.make_env())
        kept[0].reset()
        with pytest.raises(ValueError, match="action"):
            kept[0].unwrapped.step(7)

    evaluator = run_trial(learn, STEPS)
    with pytest.raises(BudgetSpent):
        kept[0].step(0)
    assert evaluator.state.budget.used == 0


@pytest.mark.parametrize("pooled", [False, True])
def test_threads_share_the_budget_exactly(pooled, monkeypatch):
    monkeypatch.setattr(threading, "excepthook", lambda failure: None)
    taken = []

    def learn(trial):
        trial.watch("no-wait")
        ways = [single(trial.make_env()) for _ in range(4)]
        if pooled:
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(lambda way: [taken.append(size) for size in way], ways))
        threads = [threading.Thread(target=lambda w=w: [taken.append(n) for n in w]) for w in ways]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        evaluator = run_trial(learn, 5000)
    finally:
        sys.setswitchinterval(interval)
    assert (len(taken), evaluator.notes) == (5000, [])
    assert (np.diff([point.steps for point in evaluator.curve]) > 0).all()


@pytest.mark.slow
def test_a_copy_sent_to_another_process_refuses_to_step(tmp_path):
    env = Trial(make_problem(), STEPS).make_env()
    (tmp_path / "env").write_bytes(pickle.dumps((env, env.spec)))
    code = """import pickle, gymnasium
env, spec = pickle.load(open("env", "rb"))
for each in (env, gymnasium.make(spec)):
    each.reset()
    try: each.step(0)
    except RuntimeError as error: print(error)"""
    assert python("-c", code, cwd=tmp_path).count("only in the process that runs the trial") == 2


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_copy_refuses_to_step():
    context = multiprocessing.get_context("fork")
    answers = context.SimpleQueue()

    def child(way):
        try:
            answers.put(next(way))
        except RuntimeError as error:
            answers.put(str(error))

    def learn(trial):
        way = single(trial.make_env())
        next(way)
        process = context.Process(target=child, args=(way,))
        process.start()
        process.join()
        spend(trial)

    assert run_trial(learn, STEPS).state.budget.used == STEPS
    assert "only in the process that runs the trial" in answers.get()
