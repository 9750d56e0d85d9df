"""A user's own stable-baselines3 script, scored while it trains and after."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import (
    CallbackList,
    ConvertCallback,
    EvalCallback,
    EveryNTimesteps,
)
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from collab_env.baselines import evaluate
from collab_env.train import ExactEvalCallback, make_vec_env
from tests.commands import refusal, run, run_json

QUICK = {"n_steps": 64, "n_epochs": 2, "seed": 0}


class Noting(gym.Wrapper):
    stepped = set()  # noqa: RUF012

    def step(self, action):
        self.stepped.add(self)
        return self.env.step(action)


@pytest.mark.parametrize("env_id", ["CollabClearing-v0", "CollabClearingTick-v0"])
def test_the_gap_reaches_tensorboard_and_the_zip_scores_the_same(env_id, tmp_path):
    env, callback = gym.make(env_id), ExactEvalCallback(eval_every=128)
    model = PPO("MlpPolicy", env, tensorboard_log=str(tmp_path), **QUICK).learn(256, callback)
    gap = evaluate(model, env).gap
    assert callback.history[-1].gap == gap
    logged = EventAccumulator(str(tmp_path / "PPO_1")).Reload().Scalars("exact/gap")
    assert [event.step for event in logged] == [0, 128, 256]
    assert logged[-1].value == pytest.approx(gap)
    model.save(tmp_path / "mine.zip")
    assert run_json("evaluate", tmp_path / "mine.zip")["gap"] == gap


def test_a_normalised_model_is_scored_on_what_it_was_trained_on(tmp_path):
    envs, callback = VecNormalize(make_vec_env(4), gamma=1), ExactEvalCallback()
    model = PPO("MlpPolicy", envs, **QUICK).learn(1024, callback)
    plain = gym.make("CollabClearing-v0")
    gap = evaluate(
        lambda raw: model.predict(envs.normalize_obs(raw), deterministic=True), plain
    ).gap
    assert gap != evaluate(model.policy, plain).gap
    assert (
        callback.history[-1].gap == evaluate(model, envs).gap == evaluate(model, plain).gap == gap
    )

    saved, statistics = tmp_path / "mine.zip", tmp_path / "statistics.pkl"
    model.save(saved)
    envs.save(statistics)
    assert "rescaled observations" in refusal("evaluate", saved)
    assert run_json("evaluate", saved, "--vec-normalize", statistics)["gap"] == gap


@pytest.mark.parametrize("check", [True, False])
def test_a_run_checks_its_wrappers_at_most_once(check):
    Noting.stepped.clear()
    env, callback = Noting(gym.make("CollabClearing-v0")), ExactEvalCallback(check=check)
    PPO("MlpPolicy", env, **QUICK).learn(192, callback)
    assert len(callback.history) == 4
    assert len(Noting.stepped - {env}) == check


def test_other_callbacks_find_the_logger_as_they_would_without_it():
    def found(*others):
        records = []

        def read(now, _):
            logger = now["self"].logger
            logger.record_mean("mine/steps", now["self"].num_timesteps, exclude="csv")
            pending = logger.name_to_value, logger.name_to_count, logger.name_to_excluded
            records.append(list(map(dict, pending)))
            return True

        PPO("MlpPolicy", make_vec_env(), **QUICK).learn(128, [ConvertCallback(read), *others])
        return records

    alone = found()
    assert "train/value_loss" in alone[-1][0]
    np.testing.assert_equal(
        found(ExactEvalCallback(), EveryNTimesteps(50, ExactEvalCallback())), alone
    )


def evaluating(**child):
    return EvalCallback(make_vec_env(), eval_freq=40, n_eval_episodes=1, verbose=0, **child)


@pytest.mark.parametrize("kind", [A2C, DQN])
@pytest.mark.parametrize(
    ("nest", "steps"),
    [
        (lambda ours: EveryNTimesteps(30, ours), [30, 60]),
        (lambda ours: EveryNTimesteps(30, CallbackList([CallbackList([ours])])), [30, 60]),
        (lambda ours: evaluating(callback_after_eval=ours), [40]),
        (lambda ours: evaluating(callback_on_new_best=ours), [40]),
    ],
    ids=["every", "in lists", "after eval", "on new best"],
)
def test_inside_another_callback_it_scores_when_called(kind, nest, steps):
    callback = ExactEvalCallback(values=True)
    model = kind("MlpPolicy", make_vec_env(), seed=0).learn(60, nest(callback))
    assert [point.steps for point in callback.history] == steps
    assert [point.steps for point in callback.critic_history] == steps
    if kind is DQN:  # which has not begun to learn
        assert callback.history[-1].gap == evaluate(model, make_vec_env()).gap


def test_stacked_frames_are_refused():
    model = PPO("MlpPolicy", VecFrameStack(make_vec_env(), 2), **QUICK)
    with pytest.raises(ValueError, match="cannot score exactly through VecFrameStack"):
        model.learn(64, ExactEvalCallback())


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_the_sampled_policy_is_the_one_that_predict_draws_from(kind):
    env = gym.make("CollabClearing-v0")
    model = kind("MlpPolicy", env, seed=0)
    if kind is DQN:
        model.exploration_rate = 0.4
    probability = evaluate(model, env, deterministic=False, breakdown=True).breakdown.collaborate[
        9, 2
    ]
    draws = [model.predict(np.float32([9, 1, 2]))[0] for _ in range(2000)]
    assert np.mean(draws) == pytest.approx(probability, abs=0.045)  # four standard errors


def test_a_zip_for_other_sizes_needs_its_environment_named(tmp_path):
    env = gym.make("CollabClearing-v0", scenario="heuristic-trap")
    model = DQN("MlpPolicy", env, seed=0)
    model.save(tmp_path / "mine.zip")
    assert "queue=20 and c1=3" in refusal("evaluate", tmp_path / "mine.zip")
    scored = run_json("evaluate", tmp_path / "mine.zip", "--scenario", "heuristic-trap")
    assert scored["cost"] == evaluate(model, env).cost


@pytest.mark.slow
def test_sizes_that_differ_by_one_in_a_million_still_differ(tmp_path):
    PPO("MlpPolicy", gym.make("CollabClearing-v0", queue=10**6)).save(tmp_path / "mine.zip")
    result = run("evaluate", tmp_path / "mine.zip", "--queue", 10**6 + 1)
    assert "was trained with queue=1000000" in result.err
