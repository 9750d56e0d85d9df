"""What Gymnasium and stable-baselines3 expect of one environment."""

import copy
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3
from stable_baselines3.common.env_util import make_vec_env

from collab_env.baselines import make_policy
from tests.simulation import episode


@pytest.fixture(params=["CollabClearing-v0", "CollabClearingTick-v0"])
def env(request):
    return gym.make(request.param)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("arguments", [{}, {"c1": 1, "queue": 2}, {"scenario": "large"}])
def test_both_checkers_pass_without_a_warning(env, arguments):
    made = gym.make(env.spec.id, **arguments)
    check_env(made.unwrapped, skip_render_check=bool(arguments))
    check_env_for_sb3(made)


def test_bounds_are_finite_and_apart_at_the_smallest_size(env):
    space = gym.make(env.spec.id, c1=1, queue=1).observation_space
    assert space.is_bounded()
    assert np.all(space.low < space.high)


@pytest.mark.parametrize("queue", [1, 2, 30])
def test_an_episode_has_one_step_for_each_job(queue):
    env = gym.make("CollabClearing-v0", queue=queue)
    steps = episode(env, make_policy("no-wait", env.unwrapped.system), seed=0)
    observations = np.array([observation for observation, *_ in steps])
    assert observations[:-1, 0].tolist() == list(range(queue - 2, -1, -1))
    assert np.all(observations[:-1, 1:].sum(axis=1) == 3)
    assert observations[-1].tolist() == [0, 0, 0]
    assert all(reward == -info["cost"] < 0 for _, reward, info in steps)


@pytest.mark.parametrize("action", [1, True, np.int8(1), np.True_, np.array(1), 1.0])
def test_every_spelling_of_an_action_acts_alike(env, action):
    env.reset(seed=3)
    twin = copy.deepcopy(env)
    for _ in range(20):
        assert data_equivalence(env.step(action), twin.step(1), exact=True)


@pytest.mark.parametrize("action", [4, -1, 0.5, "1", None, [1], np.array([0, 1]), float("nan")])
def test_a_bad_action_changes_nothing(env, action):
    env.reset(seed=3)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="action must be one of 0, 1"):
        env.step(action)
    assert data_equivalence(env.step(0), twin.step(0), exact=True)


def test_a_step_needs_a_running_episode(env):
    with pytest.raises(ResetNeeded, match="before reset"):
        env.step(0)
    episode(env, make_policy("optimal", env.unwrapped.system), seed=0)
    with pytest.raises(ResetNeeded, match="after the episode ended"):
        env.step(0)


def test_results_are_new_objects_of_plain_types(env):
    first, reset_info = env.reset(seed=0)
    second, reward, terminated, truncated, info = env.step(0)
    assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)
    assert not np.shares_memory(first, second)
    assert info is not reset_info
    for each in (info, reset_info):
        assert {key: type(value) for key, value in each.items()} == {"cost": float, "time": float}


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_episode_and_generator(env, clone):
    env.reset(seed=5)
    env.step(1)
    twin = clone(env)
    for _ in range(20):
        assert data_equivalence(env.step(1), twin.step(1), exact=True)


def test_global_generators_play_no_part(env):
    runs = []
    for seed in (0, 1):
        np.random.seed(seed)
        random.seed(seed)
        runs.append(episode(env, make_policy("optimal", env.unwrapped.system), seed=7))
    assert data_equivalence(*runs, exact=True)


def test_the_spec_survives_json(env):
    spec = gym.make(env.spec.id, queue=7).spec
    assert gym.make(EnvSpec.from_json(spec.to_json())).unwrapped.queue == 7


def test_the_library_can_vectorise_it(env):
    assert make_vec_env(env.spec.id, 2).reset().shape == (2, 3)
