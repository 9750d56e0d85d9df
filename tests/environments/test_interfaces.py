"""What the libraries expect, held against the environments that extend the paper's."""

import copy
import pickle
import re
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

import collab_env
from collab_env import System
from collab_env.train import make_vec_env

ARRIVALS, FAMILY, TRIAGE = "CollabArrivals-v0", "CollabFamily-v0", "CollabTriage-v0"
each_environment = pytest.mark.parametrize("name", [ARRIVALS, FAMILY, TRIAGE])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        (ARRIVALS, {}),
        (ARRIVALS, {"c1": 1, "room": 1}),
        (ARRIVALS, {"scenario": "large", "clock": "continuous"}),
        (FAMILY, {}),
        (FAMILY, {"systems": [System(1, 1, 1, 1, 0, 1, 1)], "queue": 2}),
        (TRIAGE, {}),
        (TRIAGE, {"scenario": "two-stage", "c1": 1, "queue": 2}),
        (TRIAGE, {"population": {"none": [0, 0], "debt": [-3, -1e4], "risk": [0, 0.9]}}),
    ],
)
def test_both_checkers_pass_without_a_warning(name, arguments):
    env = gym.make(name, **arguments)
    check_env(env.unwrapped, skip_render_check=bool(arguments))
    check_env_for_sb3(env)


@each_environment
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_through_later_episodes(name, clone):
    limit = {"max_episode_steps": 4}
    env, envs = gym.make(name), gym.make_vec(name, 2, **limit)
    library = make_vec_env(2, env=name, seed=0, **limit).unwrapped
    env.reset(seed=0), envs.reset(seed=0), library.reset()
    for each, action in ((env, 1), (envs, np.array([0, 1])), (library, np.array([0, 1]))):
        each.step(action)
        twin = clone(each)
        for _ in range(10):
            assert data_equivalence(each.step(action), twin.step(action), exact=True)
        assert data_equivalence(each.reset(), twin.reset(), exact=True)


@each_environment
def test_a_seed_repeats_whatever_came_before(name):
    def run(envs, seed):
        first, _ = envs.reset(seed=seed)
        return np.array([first, *(envs.step([0, 1])[0] for _ in range(70))])

    envs = gym.make_vec(name, 2)
    first, other, again = (run(envs, seed) for seed in (1, 2, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert all(observations in envs.observation_space for observations in first)


@each_environment
def test_the_spec_survives_json(name):
    env = gym.make(name, clock="embedded")
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem


@pytest.mark.parametrize("name", [ARRIVALS, FAMILY])
def test_a_frame_shows_the_state_of_its_own_copy(name):
    def shown(text):
        queue, in_hand, k, served, waiting = map(int, re.findall(r"  (\d+)(?:  |\n)", text))
        return [queue, in_hand, k, served, waiting]

    def expected(observation):
        i, k, ell = observation[:3]
        c2 = observation[4] if name == FAMILY else 2
        return [i, 1, k, min(ell, c2), max(ell - c2, 0)]

    env, envs = gym.make(name, render_mode="ansi"), gym.make_vec(name, 4, render_mode="ansi")
    env.reset(seed=0), envs.reset(seed=0)
    for _ in range(20):
        observations = [env.step(1)[0], *envs.step([1] * 4)[0]]
        frames = [env.render(), *envs.render()]
        assert list(map(shown, frames)) == list(map(expected, observations))


@each_environment
def test_pictures_keep_one_size_and_move(name):
    env = gym.make(name, render_mode="rgb_array")
    envs = make_vec_env(4, env=name, seed=0, render_mode="rgb_array")
    env.reset(seed=0), envs.reset()
    pictures = [env.render(), *envs.get_images()]
    env.step(1)
    pictures.append(env.render())
    assert len({(each.shape, each.dtype) for each in pictures}) == 1
    assert not np.array_equal(pictures[0], pictures[-1])
    assert envs.render().ndim == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["CollabClearing-v0", "CollabClearingTick-v0", ARRIVALS, FAMILY, TRIAGE]
)
def test_torchrl_opens_it_by_its_id(name):
    env = pytest.importorskip("torchrl.envs").GymEnv(name)
    assert (env.rollout(5)["next", "reward"] < 0).sum() == 5
    with pytest.raises(ValueError, match="unknown argument frameskip=1"):
        gym.make(name, frameskip=1)


@pytest.mark.parametrize(
    "name", ["CollabClearing-v0", "CollabClearingTick-v0", ARRIVALS, FAMILY, TRIAGE]
)
def test_skrl_finds_gymnasium_among_the_direct_bases(name):
    assert gym.Env in type(gym.make(name).unwrapped).__bases__
    if "Tick" not in name:
        envs = gym.make_vec(name, 2, render_mode="ansi")
        assert gym.vector.VectorEnv in type(envs).__bases__
        envs.reset(seed=0)
        assert envs.call("render") == envs.render()  # as its trainers do at every step
        assert envs.call("clock") == ("uniformised", "uniformised")


def test_an_old_gymnasium_is_named_on_import(monkeypatch):
    monkeypatch.delattr(gym.vector, "AutoresetMode")
    monkeypatch.setattr(gym, "__version__", "1.0.0")
    with pytest.raises(ImportError, match=r"^collab-env needs Gymnasium 1\.1 .* 1\.0\.0 is .*$"):
        runpy.run_path(collab_env.__file__)


def test_environments_that_were_pickled_with_an_earlier_release_go_on():
    stored = Path(__file__).parents[1] / "data/environments-0.4.0.pickle"
    clearing, family, arrivals = pickle.loads(stored.read_bytes())
    assert clearing.step(1)[1] == -3
    assert family.step(1)[1] == pytest.approx(-3.30956006)
    assert arrivals.step([1, 0])[1] == pytest.approx([-2 / 75, -2 / 3])
