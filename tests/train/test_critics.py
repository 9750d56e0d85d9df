"""``ExactEvalCallback(values=True)``: a critic beside the exact values."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import ClipReward, NormalizeReward, TransformReward
from sb3_contrib import QRDQN
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import ConvertCallback, EveryNTimesteps
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecNormalize

from collab_env.baselines import policy_values
from collab_env.model.catalogue import make_problem
from collab_env.train import ExactEvalCallback, Trial, make_vec_env
from collab_env.train.learners import dqn_general, ppo_general
from collab_env.train.learners.general import CentredRewards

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
    [("clearing", None), ("triage", "all"), ("clearing", "observations")],
)
def test_it_logs_the_error_of_the_critic_in_the_environments_units(kind, problem, normalised):
    envs = make_vec_env(2, env=problem, scenario="acuity" if problem == "triage" else "default")
    if normalised:
        envs = VecNormalize(envs, norm_reward=normalised == "all")
    callback = ExactEvalCallback(eval_every=128, values=True)
    model, log = train(kind, envs, callback=callback, gamma=0.9)
    found = policy_values(model, envs, gamma=0.9, deterministic=kind is DQN)
    critic = model.q_net if kind is DQN else model.policy.predict_values
    values = critic(torch.as_tensor(found.observations)).detach().numpy().max(axis=1)
    error = (envs.unnormalize_reward(values) if normalised else values) - found.v
    weights = found.visits / found.visits.sum()
    assert log[-1]["exact/value_bias"] == pytest.approx(weights @ error, rel=1e-5)
    assert log[-1]["exact/value_error"] == pytest.approx((weights @ error**2) ** 0.5, rel=1e-5)
    assert log[0]["exact/value_bias"] > 0  # it starts near 0, and every return is negative
    assert callback.critic_history == [
        (point.steps, row["exact/value_bias"], row["exact/value_error"])
        for point, row in zip(callback.history, log, strict=True)
    ]
    assert callback.critic_history[-1]._fields == ("steps", "bias", "error")


class Centred(VecNormalize):
    """A user's subclass, which does not say how it is undone."""

    def normalize_reward(self, reward):
        return super().normalize_reward(reward + 0.7)


class Doubled(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, *rest = self.venv.step_wait()
        return observations, 2 * rewards - 1, *rest


def frozen(layer):
    layer.training, layer.norm_obs, layer.ret_rms.mean, layer.ret_rms.var = False, False, -2.0, 9.0
    return layer


def shifted(env):
    return DummyVecEnv([lambda: TransformReward(env, lambda reward: reward / 10 + 3)])


CHANGES = {
    "wrapper": shifted,
    "general": lambda env: frozen(CentredRewards(DummyVecEnv([lambda: env]), 0.9, True)),
    "subclass": lambda env: frozen(Centred(DummyVecEnv([lambda: env]))),
    "stacked": lambda env: Doubled(frozen(Centred(frozen(VecNormalize(shifted(env)))))),
}


@pytest.mark.parametrize("gamma", [0.9, 1])
@pytest.mark.parametrize("change", CHANGES)
def test_a_perfect_critic_of_scaled_and_shifted_rewards_has_no_error(change, gamma):
    # One server, a fixed start, mean times and one action leave nothing random.
    envs = CHANGES[change](gym.make(CLEARING, c1=1, queue=6, start=0, clock="embedded"))
    envs.reset()
    returns, later = [], 0.0  # by the number of jobs that queue
    for reward in [envs.step(np.ones(1, int))[1].item() for _ in range(6)][::-1]:
        returns.append(later := reward + gamma * later)
    model = A2C("MlpPolicy", envs, gamma=gamma, learning_rate=0.0)
    model.policy.action_net.bias.data[1] = 100
    model.policy.predict_values = lambda seen: torch.tensor(returns)[seen[:, :1].long()]
    model.learn(10, callback := ExactEvalCallback(eval_every=5, values=True, check=False))
    unseen = change in ("wrapper", "stacked")  # before the first step
    assert [point.steps for point in callback.critic_history] == [0, 5, 10][unseen:]
    assert max(point.error for point in callback.critic_history) < 1e-3


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("native", [True, False])
def test_with_arrivals_the_critic_is_judged_where_it_trains(native, nested):
    """The policy overloads the system in the long run, but not within an episode."""
    arguments, met = {"arrival_rate": 6, "room": 60, "max_episode_steps": 10}, []
    raw = make_vec_env(2, env="arrivals", **arguments)
    if not native:
        raw = DummyVecEnv([lambda: gym.make("CollabArrivals-v0", **arguments)] * 2)
    envs = frozen(Centred(raw, clip_reward=1e3))
    model = A2C("MlpPolicy", envs, gamma=0.9, learning_rate=0.0, seed=0)
    with warnings.catch_warnings(action="ignore"):  # of the overload
        found = policy_values(model, envs, gamma=0.9, deterministic=False)
        locate = envs.get_attr("problem")[0].locate
        # In the environment's units, this critic is too high by the length of the queue.
        critic = torch.tensor((found.v + found.decisions[:, 0] + 0.7 / (1 - 0.9)) / 3)
        model.policy.predict_values = lambda seen: critic[locate(seen.numpy()), None].float()
        callback = ExactEvalCallback(values=True)
        noting = ConvertCallback(lambda now, _: met.append(now["new_obs"][:, 0]) or True)
        model.learn(100, [noting, EveryNTimesteps(100, callback) if nested else callback])
    queues = np.array([np.zeros(2), *met])
    assert found.visits @ found.decisions[:, 0] > 50 > 5 > queues.mean() > 0
    expected = 100, queues.mean(), np.mean(queues**2) ** 0.5
    assert callback.critic_history[-1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("learner", [ppo_general, dqn_general])
def test_it_takes_the_general_learners(learner, monkeypatch):
    kind = DQN if learner is dqn_general else PPO
    callback, learn = ExactEvalCallback(eval_every=10**6, values=True), kind.learn
    # A little under the budget, so that learn returns.
    monkeypatch.setattr(kind, "learn", lambda model, n, **_: learn(model, n - 300, callback))
    settings = {"updates": 200} if kind is DQN else {}
    learner.learn(Trial(make_problem(queue=8), 3000 if kind is DQN else 6000, 0, settings))
    first, last = callback.critic_history
    assert abs(last.bias) < 0.3  # counting the shift for ever would add several whole units
    assert last.error < 0.5 * first.error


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
        lambda: TransformReward(gym.make(CLEARING), lambda reward: -(reward**2)),
        lambda: TransformReward(gym.make(CLEARING), np.sign),
        lambda: ClipReward(gym.make(CLEARING), -1, 1),
        lambda: NormalizeReward(gym.make(CLEARING)),
        lambda: LateBonus(gym.make(CLEARING)),
        lambda: NoInfo(gym.make(CLEARING)),
        lambda: VecNormalize(make_vec_env(), clip_reward=0.05),
    ],
    ids=["squared", "sign", "clipped", "normalised", "late", "no info", "clip_reward"],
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
