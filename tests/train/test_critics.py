"""``ExactEvalCallback(values=True)``: a critic beside the exact values."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import ClipReward, NormalizeReward, TransformReward
from sb3_contrib import QRDQN
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import VecNormalize

from collab_env.baselines import policy_values
from collab_env.train import ExactEvalCallback, make_vec_env

CLEARING = "CollabClearing-v0"
QUICK = {PPO: {"n_steps": 32, "batch_size": 32, "n_epochs": 1}, DQN: {"learning_starts": 32}}


class Log(KVWriter, list):
    def write(self, values, excluded, step=0):
        if "exact/gap" in values:
            self.append(dict(values))


def train(kind, env, steps=128, callback=None, **settings):
    model, log = kind("MlpPolicy", env, seed=0, **QUICK.get(kind, {}), **settings), Log()
    model.set_logger(Logger(None, [log]))
    model.learn(steps, callback or ExactEvalCallback(eval_every=steps, values=True))
    return model, log


@pytest.mark.parametrize("kind", [PPO, A2C, DQN])
@pytest.mark.parametrize(
    ("problem", "normalised"),
    [("clearing", None), ("arrivals", "all"), ("triage", "all"), ("clearing", "observations")],
)
def test_it_logs_the_error_of_the_critic_in_the_environments_units(kind, problem, normalised):
    envs = make_vec_env(2, env=problem, scenario="acuity" if problem == "triage" else "default")
    if normalised:
        envs = VecNormalize(envs, norm_reward=normalised == "all")
    model, log = train(kind, envs, gamma=0.9)
    found = policy_values(model, envs, gamma=0.9, deterministic=kind is DQN)
    critic = model.q_net if kind is DQN else model.policy.predict_values
    values = critic(torch.as_tensor(found.observations)).detach().numpy().max(axis=1)
    error = (envs.unnormalize_reward(values) if normalised else values) - found.v
    weights = found.visits / found.visits.sum()
    assert log[-1]["exact/value_bias"] == pytest.approx(weights @ error, rel=1e-5)
    assert log[-1]["exact/value_error"] == pytest.approx((weights @ error**2) ** 0.5, rel=1e-5)
    assert log[0]["exact/value_bias"] > 0  # it starts near 0, and every return is negative


@pytest.mark.slow
def test_a_critic_that_learns_comes_close_to_the_truth():
    envs = VecNormalize(make_vec_env(64, queue=5), gamma=0.9)
    _, log = train(A2C, envs, 64_000, gamma=0.9, learning_rate=1e-3)
    assert abs(log[-1]["exact/value_bias"]) < 0.05 * log[0]["exact/value_bias"]
    assert log[-1]["exact/value_error"] < 0.1 * log[0]["exact/value_error"]


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_it_changes_nothing_in_training(kind):
    weights = []
    for values in (False, True):
        callback = ExactEvalCallback(eval_every=32, values=values)
        model, log = train(kind, VecNormalize(make_vec_env(2)), callback=callback)
        assert ("exact/value_bias" in log[-1]) == values
        weights.append(model.policy.parameters_to_vector())
    assert np.array_equal(*weights)


def test_a_time_limit_and_an_environment_of_its_own_are_taken():
    callback = ExactEvalCallback(gym.make(CLEARING), eval_every=128, values=True)
    _, log = train(PPO, gym.make(CLEARING, max_episode_steps=7), callback=callback)
    assert log[-1] == train(PPO, gym.make(CLEARING, max_episode_steps=7))[1][-1]


class LateBonus(gym.RewardWrapper):
    steps = 0

    def reward(self, reward):
        self.steps += 1
        return reward + (self.steps > 100)


class NoInfo(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:4], {}


@pytest.mark.parametrize("kind", [PPO, DQN])
@pytest.mark.parametrize(
    "make",
    [
        lambda: TransformReward(gym.make(CLEARING), lambda reward: reward / 10),
        lambda: ClipReward(gym.make(CLEARING), -1, 1),
        lambda: NormalizeReward(gym.make(CLEARING)),
        lambda: LateBonus(gym.make(CLEARING)),
        lambda: NoInfo(gym.make(CLEARING)),
        lambda: VecNormalize(VecNormalize(make_vec_env(), norm_obs=False), norm_obs=False),
        lambda: VecNormalize(make_vec_env(), clip_reward=0.05),
    ],
    ids=["scaled", "clipped", "normalised", "late", "no info", "twice", "clip_reward"],
)
def test_rewards_that_cannot_be_undone_are_refused(kind, make):
    with pytest.raises(ValueError, match="values=True cannot undo"):
        train(kind, make(), callback=ExactEvalCallback(eval_every=128, values=True, check=False))


def test_slight_clipping_gives_a_warning():
    envs = VecNormalize(make_vec_env(8), norm_obs=False, training=False, clip_reward=6)
    with pytest.warns(UserWarning, match=r"clipped away 0\.\d+% of the rewards"):
        train(PPO, envs, 1024)


@pytest.mark.parametrize(
    ("kind", "env_id", "gamma", "cause"),
    [
        (QRDQN, CLEARING, 0.9, "PPO, A2C or DQN, not of QRDQN"),
        (PPO, "CollabArrivals-v0", 1, "gamma below 1 with arrivals"),
        (PPO, "CollabClearingTick-v0", 0.9, "the tick environment"),
    ],
)
def test_a_critic_with_no_exact_values_is_refused(kind, env_id, gamma, cause):
    with pytest.raises(ValueError, match=cause):
        train(kind, gym.make(env_id), gamma=gamma)
