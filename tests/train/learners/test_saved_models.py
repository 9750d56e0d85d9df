"""The built-in learners' saved models hold no bytecode, and those of 0.4.0 still open."""

import base64
import io
import json
import pickle
import shutil
import zipfile

import cloudpickle
import pytest
from stable_baselines3 import DQN, PPO

from collab_env.baselines import evaluate
from collab_env.model.catalogue import make_problem
from collab_env.train import Trial
from collab_env.train.learners import catalogue
from tests.commands import run_json
from tests.train.learners.test_edited_copies import RELEASED
from tests.train.learners.test_general import each_learner, only_the_final_score  # noqa: F401
from tests.train.trials.running import run_built_in

LIBRARIES = {"ppo-general": PPO, "dqn-general": DQN}


def entries_with_bytecode(file):
    """cloudpickle names itself in a pickle only to rebuild a function or class from its code."""
    with zipfile.ZipFile(file) as archive:
        data = json.loads(archive.read("data"))
    pickles = {k: v.get(":serialized:", "") for k, v in data.items() if isinstance(v, dict)}
    return {name for name, text in pickles.items() if b"cloudpickle" in base64.b64decode(text)}


def saved(model):
    model.save(file := io.BytesIO())
    file.seek(0)
    return file


def released_record(name):
    return json.loads((RELEASED / name / "run.json").read_text("utf-8"))


@pytest.mark.parametrize("name", ["ppo-general", "dqn-general", "a2c", "qr-dqn"])
def test_a_model_holds_no_bytecode(name):
    model = run_built_in(name, 40, make_problem()).state.policy
    assert entries_with_bytecode(saved(model)) == set()
    assert pickle.dumps(model.get_vec_normalize_env())  # which would refuse a lambda


@pytest.mark.parametrize("name", ["ppo", "dqn"])
@pytest.mark.parametrize(
    ("preset", "env"),
    [
        ("library", "clearing"),
        *(("tuned", e) for e in ("clearing", "arrivals", "triage", "family")),
    ],
)
def test_nor_does_one_of_a_learner_with_checkpoints(name, preset, env):
    problem = make_problem(env=env)
    settings = catalogue.settings_for(name, preset, problem, {"steps": 40})
    trial = Trial(problem, settings.pop("steps"), 0, settings)
    assert entries_with_bytecode(saved(catalogue.module(name).build(trial, preset))) == set()


@pytest.mark.filterwarnings("error::UserWarning")
@each_learner
def test_a_model_that_is_loaded_onto_an_environment_is_scored(name):
    model, env = run_built_in(name, 40, make_problem()).state.policy, make_problem().make_env()
    loaded = LIBRARIES[name].load(saved(model), env)
    assert evaluate(loaded, env).cost == evaluate(model, env).cost


@pytest.mark.filterwarnings("error::UserWarning")
@each_learner
def test_the_command_scores_a_model_of_0_4_0_and_leaves_its_bytecode(name, tmp_path, monkeypatch):
    path, cost = RELEASED / name / "model.zip", released_record(name)["cost"]
    assert entries_with_bytecode(path) == {"learning_rate", "lr_schedule"}
    monkeypatch.setattr(cloudpickle.cloudpickle, "_make_function", lambda *_: pytest.fail("read"))
    for each in path, shutil.copy(path, tmp_path):  # in its run's folder, and alone
        assert run_json("evaluate", each)["cost"] == pytest.approx(cost)

    env, unread = make_problem().make_env(), {"learning_rate": 0, "lr_schedule": 0}
    model = LIBRARIES[name].load(path, env, custom_objects=unread)
    assert evaluate(model, env).cost == pytest.approx(cost)


@each_learner
def test_a_run_of_0_4_0_has_the_settings_of_one_planned_today(name):
    stored = released_record(name)["settings"]
    today = catalogue.settings_for(name, "tuned", make_problem(), {"steps": stored["steps"]})
    assert catalogue.complete(name, "tuned", stored) == today
