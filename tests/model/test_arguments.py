import math

import gymnasium as gym
import numpy as np
import pytest

from collab_env import SCENARIOS, System

IDS = ["CollabClearing-v0", "CollabClearingTick-v0"]
BAD = [
    *((name, value) for name in ("c1", "c2") for value in (0, 2.5, 10_001, True, "4", math.nan)),
    *(("queue", value) for value in (0, -1, 10**7 + 1, math.inf, 10**400)),
    *((name, value) for name in ("mu1", "mu2", "h1", "h2") for value in (0, -1, math.inf, "1")),
    ("h0", -0.1),
    ("start", 5),
    ("start", -1),
    ("clock", "atomic"),
    ("scenario", "tiny"),
]


@pytest.mark.parametrize(("name", "value"), BAD)
def test_a_bad_argument_is_named_with_its_value(name, value):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(ValueError, match=name) as caught:
            make("CollabClearing-v0", **{name: value})
        assert repr(value) in str(caught.value)


@pytest.mark.parametrize("env_id", IDS)
def test_arguments_override_the_scenario(env_id):
    env = gym.make(env_id, scenario="blocking", queue=50, h0=0.3).unwrapped
    assert (env.system, env.queue) == (System(4, 1, 10, 15, 0.3, 1, 0.1), 50)


def test_whole_floats_and_numpy_scalars_mean_what_they_say():
    env = gym.make("CollabClearing-v0", c1=4.0, queue=np.int16(30), h0=np.float32(0.2)).unwrapped
    assert (env.system, env.queue) == SCENARIOS["default"]
    assert type(env.system.c1) is int


@pytest.mark.parametrize(
    ("arguments", "meant"), [({"scenario": "surg"}, "surge"), ({"queu": 3}, "queue")]
)
def test_a_misspelling_gets_a_suggestion(arguments, meant):
    with pytest.raises(ValueError, match=f"did you mean '{meant}'"):
        gym.make("CollabClearing-v0", **arguments)


def test_the_clock_may_be_spelled_with_z():
    env = gym.make("CollabClearing-v0", clock="uniformized")
    assert env.unwrapped.problem.clock == "uniformised"


def test_the_tick_environment_has_one_clock():
    with pytest.raises(ValueError, match="clock must be 'uniformised'"):
        gym.make("CollabClearingTick-v0", clock="embedded")


@pytest.mark.parametrize("options", [{"queue": 31}, {"queue": 0}, {"start": 5}, {"strat": 1}])
def test_bad_reset_options_leave_the_episode_running(options):
    env = gym.make("CollabClearing-v0")
    env.reset(seed=0)
    with pytest.raises(ValueError, match=next(iter(options))):
        env.reset(options=options)
    assert env.step(0)[0][0] == 28


def test_reset_options_last_one_episode():
    env = gym.make("CollabClearing-v0")
    assert env.reset(options={"queue": 5, "start": 4})[0].tolist() == [4, 0, 3]
    assert env.reset()[0][0] == 29
