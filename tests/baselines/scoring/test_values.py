"""``policy_values`` takes what ``evaluate`` takes, and refuses what has no exact values."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, TransformObservation, TransformReward
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from collab_env.baselines import evaluate, make_policy, policy_values
from collab_env.train import make_vec_env

CLEARING = "CollabClearing-v0"


def test_every_form_of_a_policy_has_the_same_values():
    env = gym.make(CLEARING)
    named, table = policy_values("no-wait", env, gamma=0.9), np.tile([1, 1, 0, 0], (30, 1))
    for policy in (table, lambda o: o[:, 2] < 2, make_policy("no-wait", env.unwrapped.system)):
        for each in (env, gym.make_vec(CLEARING, 2), TransformReward(env, np.sign)):
            found = policy_values(policy, each, gamma=0.9)
            assert np.array_equal(found.q, named.q)
            assert np.array_equal(found.observations, found.decisions)
            assert not np.shares_memory(found.observations, found.decisions)


def test_the_observations_are_those_that_the_policy_is_given():
    space = gym.spaces.Dict({"counts": gym.spaces.Box(-30, 0, (3,))})
    env = TransformObservation(gym.make(CLEARING), lambda o: {"counts": -o}, space)
    found = policy_values(lambda o: o["counts"][..., 2] > -2, env)
    assert np.array_equal(found.observations["counts"], -found.decisions)
    assert np.array_equal(found.v, policy_values("no-wait", env).v)


def test_a_model_is_asked_through_the_normaliser_that_it_trains_under():
    envs = VecNormalize(make_vec_env(4, seed=0))
    model = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(64)
    for env in (envs, gym.make(CLEARING)):
        found = policy_values(model, env, deterministic=False)
        assert np.array_equal(found.observations, envs.normalize_obs(found.decisions))
        assert found.start_value == pytest.approx(-evaluate(model, env, deterministic=False).cost)
        assert found.collaborate.min() > 0


def test_it_makes_the_checks_of_evaluate():
    class Contrary(gym.ActionWrapper):
        def action(self, action):
            return 1 - action

    env, source = gym.make(CLEARING), np.random.default_rng(0)
    with pytest.raises(ValueError, match="draws at random"):
        policy_values(lambda o: source.integers(2, size=len(o)), env)
    with pytest.raises(ValueError, match="FrameStackObservation"):
        policy_values(lambda o: np.zeros(len(o)), FrameStackObservation(env, 2))
    with pytest.raises(ValueError, match="Contrary"):
        policy_values("optimal", Contrary(env))


def test_a_warning_is_given_once_and_points_at_the_caller():
    class Failing(gym.Wrapper):
        def step(self, action):
            raise RuntimeError

    with pytest.warns(UserWarning, match="Failing could not be checked") as given:
        policy_values("optimal", Failing(gym.make(CLEARING)))
    assert [each.filename for each in given] == [__file__]
    policy_values("optimal", Failing(gym.make(CLEARING)), check=False)


@pytest.mark.parametrize("gamma", [-0.1, 1.01, np.nan, np.inf, None, "0.9", True, [0.9]])
def test_a_bad_gamma_is_refused(gamma):
    with pytest.raises(ValueError, match="gamma must be a number from 0 to 1"):
        policy_values("optimal", gym.make(CLEARING), gamma=gamma)


@pytest.mark.parametrize(
    ("env_id", "arguments", "cause"),
    [
        ("CollabFamily-v0", {}, "is a family"),
        ("CollabClearingTick-v0", {}, "the tick environment"),
        (CLEARING, {"queue": 10**7}, "40,000,000 decisions are past the limit of 20,000,000"),
        ("CollabTriage-v0", {"queue": 2000}, "past the limit of 20,000,000"),
        ("CollabArrivals-v0", {"room": 10**6}, "past the limit of 1,000,000"),
    ],
)
def test_a_problem_with_no_exact_values_is_refused_before_the_policy_is_asked(
    env_id, arguments, cause
):
    for policy in ("optimal", lambda observations: pytest.fail("it was asked")):
        with pytest.raises(ValueError, match=cause):
            policy_values(policy, gym.make(env_id, **arguments))


@pytest.mark.filterwarnings("ignore::collab_env.baselines.OverloadWarning")
def test_relative_values_past_a_double_are_refused():
    """This policy never starts to collaborate, but would take 500³⁰⁰ jobs to stop."""
    env = gym.make("CollabArrivals-v0", c1=2, c2=2, mu1=1e3, mu2=1e-3, arrival_rate=1, room=300)

    def policy(observations):
        return observations[:, 2] > 0

    with pytest.raises(ValueError, match="do not fit in a double"):
        policy_values(policy, env)
    assert np.isfinite(policy_values(policy, env, gamma=0.999).q).all()
