import io
import json
import pickle
import threading
from dataclasses import replace
from types import SimpleNamespace

import gymnasium as gym
import pytest
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from collab_env.baselines import evaluate, read_policy_table
from collab_env.model.catalogue import make_problem
from collab_env.train import make_vec_env
from collab_env.train.experiments import records
from collab_env.train.experiments.own.changes import Changes
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.worker import advance
from collab_env.train.learners import catalogue


def built_in(name, problem=None, preset="tuned", **changes):
    problem = problem or make_problem()
    settings = catalogue.settings_for(name, preset, problem, changes)
    return Run("default", problem, name, name, preset, settings, 0)


@pytest.fixture
def own(monkeypatch):
    """Makes a run of a function in this process, whose import path is left alone."""
    monkeypatch.setattr("collab_env.train.experiments.worker.install", lambda bundle: None)

    def run_of(learn, steps):
        code = SimpleNamespace(load=lambda: learn, needs=tuple, pickle_by_value=tuple, bundle=None)
        code.changes, code.describe = Changes({}), lambda: {"source": "0"}
        return Run("default", make_problem(), "mine", "mine", "own", {"steps": steps}, 0, code)

    return run_of


def finish(run, folder=None, seconds=1e9):
    """The record and every file, with the number of segments that it took."""
    files, segments = {}, 0
    while records.RUN not in files:
        files |= advance(run, files.pop(records.CHECKPOINT, None), seconds).files
        segments += 1
    for name in files if folder else ():
        (folder / name).write_bytes(files[name])
    return json.loads(files[records.RUN]), files, segments


def test_the_files_of_a_run_agree_with_each_other(tmp_path):
    _, files, segments = finish(built_in("q-learning", steps=2000), tmp_path, seconds=0)
    record, env = records.read_run(tmp_path), gym.make("CollabClearing-v0")
    assert (segments, record["steps"], list(record["sha256"])) == (1, 2000, [records.POLICY])
    assert records.MODEL not in files
    assert evaluate(read_policy_table(tmp_path / records.POLICY, env), env).gap == record["gap"]
    logged = EventAccumulator(str(tmp_path)).Reload()
    assert [(event.step, event.value) for event in logged.Scalars("exact/gap")] == [
        (point["steps"], pytest.approx(point["gap"])) for point in record["curve"]
    ]
    assert logged.Scalars("rollout/ep_rew_mean")[-1].value < 0


@pytest.mark.parametrize("env", ["clearing", "arrivals"])
def test_a_saved_model_and_its_statistics_give_the_recorded_score(env):
    problem = make_problem(env=env)
    record, files, _ = finish(built_in("a2c", problem, steps=300))
    assert len(record["curve"]) > 15
    model = A2C.load(io.BytesIO(files[records.MODEL]))
    assert make_problem(**model.collab_env_problem) == problem
    normaliser = pickle.loads(files[records.STATISTICS])
    normaliser.set_venv(make_vec_env(env=env))
    assert isinstance(normaliser, VecNormalize)
    assert evaluate(model, normaliser).gap == record["gap"]


def test_a_model_that_cannot_be_saved_keeps_its_score(own):
    def learn(trial):
        model = A2C("MlpPolicy", trial.make_env(), seed=trial.seed).learn(trial.steps)
        assert not hasattr(model, "collab_env_problem")
        model.lock = threading.Lock()
        return model

    record, _, _ = finish(own(learn, 10))
    assert ["its model was not saved" in note for note in record["notes"]] == [True]
    assert list(record["sha256"]) == [records.POLICY]


@pytest.mark.parametrize("name", ["a2c", "qr-dqn"])
def test_a_family_is_scored_on_each_of_its_tests(name):
    problem = make_problem(env="family", queue=2)
    record, files, _ = finish(built_in(name, problem, steps=200))
    assert list(record["other_tests"]) == ["beyond"]
    assert record["other_tests"]["beyond"]["gap"] != record["gap"]
    beyond = problem.other_tests()["beyond"]
    assert len(files["policy-beyond.csv"].splitlines()) == 1 + len(beyond.decisions())


@pytest.mark.slow
def test_tasks_with_checkpoints_give_the_curve_and_the_policy_of_one_whole_run():
    run = built_in("dqn", preset="library", steps=150)
    (whole, whole_files, _), (paused, files, segments) = finish(run), finish(run, seconds=0)
    assert segments > 30
    assert files[records.POLICY] == whole_files[records.POLICY]
    scores = [[(p["steps"], p["gap"]) for p in record["curve"]] for record in (whole, paused)]
    assert scores[0] == scores[1]
    assert whole["steps"] == 150  # not a whole number of its rollouts


def test_only_a_built_in_that_is_told_so_finishes_its_last_rollout(own):
    def learn(trial):
        trial.watch(model := PPO("MlpPolicy", trial.make_env()))
        model.learn(trial.steps)

    assert (
        finish(built_in("dqn", preset="library", steps=10, whole_rollouts=True))[0]["steps"] == 12
    )
    run = replace(own(learn, 10), settings={"steps": 10, "whole_rollouts": True})
    record = finish(run)[0]
    assert (record["steps"], record["never_updated"]) == (10, True)
