"""A score and a step count mean what they say, or a note says why not."""

from itertools import count, islice

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.monitor import Monitor

from collab_env.baselines import evaluate
from collab_env.train.trials import returned
from tests.train.trials.running import final_gap, run_trial, spend, walk

STEPS = count()


@pytest.fixture(autouse=True)
def only_the_final_score(monkeypatch):
    monkeypatch.setattr("collab_env.train.trials.curve.POINTS", 1)


def below(limit):
    return lambda seen: seen[:, 2] < limit


def gap_of(limit):
    return pytest.approx(evaluate(below(limit), gym.make("CollabClearing-v0")).gap)


@pytest.mark.parametrize(
    ("policy", "limit", "notes"),
    [
        (below(2), 2, []),
        (below(0.15), 2, []),
        (lambda seen: np.where(below(2)(seen)[:, None], [0.0, 1.0], [1.0, 0.0]), 2, []),
        (below(0.25), 3, [returned.UNCLEAR]),
        (below(3), 30, [returned.UNCLEAR]),
        ("collaborative", 30, []),
    ],
)
def test_a_returned_policy_is_read_as_it_agrees_with_the_watched_one(policy, limit, notes):
    def learn(trial):
        env = gym.wrappers.TransformObservation(trial.make_env(), lambda seen: seen / 10, None)
        trial.watch(below(0.19), env)
        next(walk(env))
        return policy

    evaluator = run_trial(learn, 1)
    assert (final_gap(evaluator), evaluator.notes) == (gap_of(limit), notes)


def test_agreement_with_a_policy_that_always_chooses_alike_is_noted():
    def learn(trial):
        env = gym.wrappers.TransformObservation(trial.make_env(), lambda seen: seen - 2, None)
        trial.watch("independent", env)
        next(walk(env))
        return below(0)

    assert notes_of(learn, 1) == [returned.CONSTANT]


@pytest.mark.filterwarnings("error")
def test_a_warning_of_scoring_is_kept_with_the_run(tmp_path):
    def learn(trial):
        env = gym.wrappers.TransformReward(trial.make_env(), lambda r: (tmp_path / "log").touch())
        trial.watch(below(2), Counted(env))
        spend(trial)

    (note,) = notes_of(learn, 30)
    assert note.startswith("TransformReward could not be checked")


def notes_of(learn, steps):
    evaluator = run_trial(learn, steps)
    evaluator.finish()
    return evaluator.notes


@pytest.mark.parametrize(("used", "notes"), [(49, ["it used 49 of its 100 steps"]), (50, [])])
def test_a_run_that_leaves_half_its_budget(used, notes):
    def learn(trial):
        list(islice(walk(trial.make_env()), used))
        return "no-wait"

    assert notes_of(learn, 100) == notes


def test_a_model_whose_evaluation_takes_the_steps():
    def learn(trial):
        trial.watch(model := A2C("MlpPolicy", trial.make_env()))
        copy = Monitor(gym.make(trial.make_env().spec))
        model.learn(trial.steps, EvalCallback(copy, n_eval_episodes=1, eval_freq=10, verbose=0))

    (note,) = notes_of(learn, 80)
    assert note.startswith("its model saw 20 of the 80 steps taken")


def test_a_model_that_never_updates():
    def learn(trial):
        trial.watch(model := PPO("MlpPolicy", trial.make_env()))
        model.learn(trial.steps)

    (note,) = notes_of(learn, 20)
    assert note.startswith("its model never updated")


@pytest.mark.parametrize("check", [True, False])
def test_a_run_checks_its_wrappers_as_often_whatever_its_points_or_not_at_all(check, monkeypatch):
    def extra_steps(points):
        monkeypatch.setattr("collab_env.train.trials.curve.POINTS", points)
        first = next(STEPS)

        def learn(trial):
            trial.watch(below(2), Counted(trial.make_env()), check=check)
            spend(trial)

        assert final_gap(run_trial(learn, 100)) == gap_of(2)
        return next(STEPS) - first - 1

    once = extra_steps(1)
    assert (extra_steps(5), once > 0) == (once, check)


class Counted(gym.Wrapper):
    def step(self, action):
        next(STEPS)
        return self.env.step(action)
