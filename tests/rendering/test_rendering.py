import re

import gymnasium as gym
import matplotlib
import numpy as np
import pytest


def numbers_in(text):
    return [float(number) for number in re.findall(r" ([\d.]+)(?:  |$)", text, re.MULTILINE)]


def test_text_shows_queue_stations_waiting_and_cost():
    env = gym.make("CollabClearing-v0", start=4, render_mode="ansi")
    env.reset(seed=0)
    reward = env.step(1)[1]
    assert numbers_in(env.render()) == pytest.approx([28, 1, 0, 2, 1, -reward], rel=1e-5)


@pytest.mark.parametrize("arguments", [{}, {"scenario": "surge"}, {"c1": 1, "queue": 1}])
def test_pictures_keep_their_size_and_follow_the_state(arguments):
    env = gym.make("CollabClearing-v0", render_mode="rgb_array", **arguments)
    env.reset(seed=0)
    before = env.render()
    env.step(1)
    after = env.render()
    assert (before.shape, before.dtype) == (after.shape, np.uint8)
    assert np.any(before != after)


def test_a_vector_environment_shows_each_episodes_own_cost():
    envs = gym.make_vec("CollabClearing-v0", 2, queue=2, render_mode="ansi")
    envs.reset(seed=0)
    for _ in range(4):
        rewards = envs.step([0, 1])[1]
    assert [numbers_in(text)[-1] for text in envs.render()] == pytest.approx(-rewards, rel=1e-5)


def test_human_mode_prints_where_no_window_can_open(capsys):
    matplotlib.use("agg")
    with gym.make("CollabClearing-v0", render_mode="human") as env:
        env.reset(seed=0)
        env.step(0)
    assert capsys.readouterr().out.count("Cost so far") == 2
