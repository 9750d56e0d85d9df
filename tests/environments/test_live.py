"""Assigning a parameter on a live environment, as a curriculum does."""

import copy
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common import env_util
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

from collab_env import System
from collab_env.baselines import evaluate
from collab_env.train import make_vec_env

CLEARING, ARRIVALS, FAMILY = "CollabClearing-v0", "CollabArrivals-v0", "CollabFamily-v0"
SMALL = {
    CLEARING: {"queue": 6},
    ARRIVALS: {"room": 6, "arrival_rate": 0.01, "max_episode_steps": 6},
    FAMILY: {"queue": 6, "test": [System(3, 1, 1, 2, 0.1, 1, 0.5)]},
}


def on_core(env, name, value):
    setattr(env.unwrapped, name, value)


def by_set_attr(env, name, value):
    env.set_attr(name, [value] * 2 if isinstance(env, gym.vector.VectorEnv) else value)


def wrapped(name, **arguments):
    return gym.wrappers.RecordEpisodeStatistics(gym.make(name, **arguments))


def native(name, **arguments):
    return gym.make_vec(name, 2, **arguments)


def library(name, **arguments):
    return make_vec_env(2, env=name, **arguments)


WAYS = {
    "single": (gym.make, on_core),
    "wrapped": (wrapped, setattr),
    "set_wrapper_attr": (wrapped, lambda env, *given: env.set_wrapper_attr(*given)),
    "native": (native, on_core),
    "native set_attr": (native, by_set_attr),
    "sync": (lambda name, **k: gym.make_vec(name, 2, "sync", **k), by_set_attr),
    "sb3 native": (library, by_set_attr),
    "sb3 env_method": (library, lambda env, *given: env.env_method("set_wrapper_attr", *given)),
    "sb3 dummy": (lambda name, **k: env_util.make_vec_env(name, 2, env_kwargs=k), by_set_attr),
}


@pytest.fixture(params=WAYS)
def way(request):
    return WAYS[request.param]


def start(env):
    if isinstance(env, VecEnv):
        env.seed(0)
        env.reset()
    else:
        env.reset(seed=0)
    return env


def rewards(env, steps=6):
    """Those of one episode, as a list."""
    shape = (env.num_envs,) if isinstance(env, VecEnv | gym.vector.VectorEnv) else ()
    return [np.asarray(env.step(np.full(shape, n % 2))[1]).tolist() for n in range(steps)]


@pytest.mark.filterwarnings("error:assigning")
@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        (CLEARING, "h0", 2),
        (CLEARING, "c2", 1),
        (CLEARING, "clock", "continuous"),
        (ARRIVALS, "arrival_rate", 0.02),
        (FAMILY, "h2", (3, 4)),
    ],
)
def test_an_assignment_applies_from_the_next_reset(way, name, key, value):
    make, assign = way
    env, before = (start(make(name, **SMALL[name])) for _ in range(2))
    after = start(make(name, **SMALL[name] | {key: value}))
    assign(env, key, value)
    old, new = rewards(before), rewards(after)
    assert rewards(env) == old != new
    assert rewards(start(env)) == new
    assert evaluate("independent", env) == evaluate("independent", after)


def test_the_score_follows_an_assignment(way):
    make, assign = way
    env = make(CLEARING, c1=1, queue=3, start=0)
    assign(env, "h0", 2)
    # Four services of mean 1, each at h1 = 1, with 3, 2, 1 and 0 jobs queueing.
    assert evaluate("independent", env).cost == pytest.approx(4 + 2 * 6)


@pytest.mark.parametrize("key", ["system", "problem"])
def test_a_whole_system_or_problem_can_be_assigned(way, key):
    make, assign = way
    changes = {"queue": 6, "c2": 1, "mu2": 3, "h2": 2}
    env = make(CLEARING, queue=6)
    assign(env, key, getattr(gym.make(CLEARING, **changes).unwrapped, key))
    assert rewards(start(env)) == rewards(start(make(CLEARING, **changes)))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        (CLEARING, "c1", 5),
        (CLEARING, "queue", 5),
        (CLEARING, "h0", -1),
        (CLEARING, "mu2", float("nan")),
        (CLEARING, "start", 9),
        (CLEARING, "system", System(5, 2, 1, 1, 1, 1, 1)),
        (CLEARING, "system", "default"),
        (CLEARING, "problem", gym.make(ARRIVALS, room=6).unwrapped.problem),
        (ARRIVALS, "room", 7),
        (ARRIVALS, "arrival_rate", 0),
        (FAMILY, "queue", 7),
        (FAMILY, "mu2", (2, 1)),
    ],
)
def test_a_bad_assignment_is_refused_by_name_and_changes_nothing(way, name, key, value):
    make, assign = way
    env = make(name, **SMALL[name])
    with pytest.raises(ValueError, match=key):
        assign(env, key, value)
    assert rewards(start(env)) == rewards(start(make(name, **SMALL[name])))


@pytest.mark.parametrize(("make", "idle"), [(native, 1), (library, 0)])
def test_an_automatic_reset_applies_it_too(make, idle):
    env = start(make(CLEARING, c1=1, queue=1, start=0, clock="embedded"))
    env.set_attr("h0", 5)
    # Two services of mean 1, and one job queues through the first.
    assert rewards(env, 1) == [pytest.approx([-2.2, -2.2])]
    rewards(env, idle)
    assert rewards(env, 1) == [[-7, -7]]


def test_copies_may_differ_but_then_have_no_one_score():
    arguments = {"c1": 1, "queue": 1, "start": 0, "clock": "embedded", "h0": 1}
    ours, theirs = native(CLEARING, **arguments), library(CLEARING, **arguments)
    dummy = DummyVecEnv([lambda: wrapped(CLEARING, **arguments)] * 2)
    ours.set_attr("h0", [1, 5])
    theirs.set_attr("h0", 5, indices=1)
    dummy.set_attr("h0", 5, indices=1)
    for env in (ours, theirs, dummy):
        assert list(env.get_attr("h0")) == [1, 5]
        assert rewards(start(env), 1) == [[-3, -7]]
        with pytest.raises(ValueError, match="differ"):
            evaluate("optimal", env)


def test_one_bad_value_changes_no_copy():
    envs = native(CLEARING)
    with pytest.raises(ValueError, match="h0"):
        envs.set_attr("h0", [1, -1])
    assert envs.get_attr("h0") == (0.2, 0.2)


def test_a_group_keeps_one_problem():
    with pytest.raises(ValueError, match="group"):
        library(FAMILY, group=2).set_attr("h0", 1, indices=0)


def test_it_reaches_through_a_normaliser_and_other_processes():
    envs = VecNormalize(library(CLEARING))
    envs.set_attr("h0", 2)
    assert envs.unwrapped.problem.system.h0 == 2
    envs = gym.make_vec(CLEARING, 2, "async", c1=1, queue=1, start=0, clock="embedded")
    try:
        envs.set_attr("h0", 5)
        assert rewards(start(envs), 1) == [[-7, -7]]
    finally:
        envs.close()


def test_the_tick_environment_follows_too():
    env, after = (gym.make("CollabClearingTick-v0", mu2=mu2) for mu2 in (1.5, 9))
    old = rewards(start(env))
    start(env).unwrapped.mu2 = 9
    assert rewards(env) == old
    assert rewards(start(env)) == rewards(start(after)) != old


@pytest.mark.parametrize("make", [gym.make, native])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_the_running_episode_and_the_assignment(make, clone):
    env = start(make(CLEARING, queue=6))
    env.unwrapped.h0 = 2
    twin = clone(env)
    env.unwrapped.h0 = 3
    assert rewards(twin) == rewards(env)
    assert rewards(start(twin)) == rewards(start(make(CLEARING, queue=6, h0=2)))


@pytest.mark.parametrize(("name", "key"), [(CLEARING, "arrival_rate"), (FAMILY, "c1")])
def test_a_parameter_of_another_problem_is_not_taken_in_silence(way, name, key):
    make, assign = way
    with pytest.raises((ValueError, UserWarning), match=key), warnings.catch_warnings():
        warnings.filterwarnings("error", "assigning")
        assign(make(name), key, 3)


def test_a_wrappers_own_attributes_stay_its_own():
    class Delaying(gym.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.queue, self.h0 = [], "mine"

    env = Delaying(gym.make(CLEARING))
    env.queue = [1]
    assert (env.queue, env.h0, env.unwrapped.queue, env.unwrapped.h0) == ([1], "mine", 30, 0.2)


def test_only_the_names_that_a_wrapper_assigns_to_itself_are_its_own():
    class Curriculum(gym.Wrapper):
        def reset(self, **arguments):
            self.start = 0  # a valid parameter, but meant as a counter
            self.unwrapped.mu2 = 2
            return super().reset(**arguments)

    env = Curriculum(gym.make(CLEARING))
    env.reset()
    env.mu2 += 1
    assert (env.start, env.unwrapped.start, env.unwrapped.mu2) == (0, None, 3)


@pytest.mark.slow
def test_other_environments_behave_as_if_we_were_never_imported():
    script = Path(__file__).with_name("cartpole_operations.py")
    without, with_us = json.loads(subprocess.check_output([sys.executable, script]))
    assert len(without) > 500
    assert [pair for pair in zip(without, with_us, strict=True) if pair[0] != pair[1]] == []


def test_a_value_left_on_a_vector_wrapper_of_stable_baselines_is_refused():
    envs = VecNormalize(library(CLEARING))
    envs.h0 = 2
    with pytest.raises(ValueError, match="h0 was assigned to VecNormalize"):
        evaluate("optimal", envs)


@pytest.mark.parametrize("name", ["CartPole-v1", CLEARING])
def test_a_wrapper_keeps_a_method_that_it_inherits(name):
    class Stopwatch:
        def start(self):
            return "started"

    class Timed(gym.Wrapper, Stopwatch):
        pass

    assert Timed(gym.make(name)).start() == "started"


def test_assigning_to_what_make_vec_env_returns_reaches_the_copies():
    envs = library(CLEARING)
    envs.h0 = 2
    assert envs.get_attr("h0") == [2, 2]
