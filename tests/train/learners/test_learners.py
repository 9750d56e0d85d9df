"""What holds for both of the tuned learners."""

import io
import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from collab_env.baselines import evaluate
from collab_env.model.catalogue import make_problem
from collab_env.train import Trial
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.worker import advance
from collab_env.train.learners import catalogue
from tests.train.folders import STORED

pytestmark = pytest.mark.parametrize("learner", ["ppo", "dqn"])
FIXED_RULES = ("independent", "cutoff", "collaborative", "no-wait")


def plan(learner, steps, **flags):
    (run,) = define_experiment({}, {"learners": learner, "seeds": 1, "steps": steps, **flags})
    return run


def finish(run, seconds=1e9):
    files = {}
    while "model.zip" not in files:
        files = advance(run, files.get("checkpoint.bin"), seconds).files
    return files


def train(run, seconds=1e9):
    """The final model, opened as a user would."""
    return {"ppo": PPO, "dqn": DQN}[run.algorithm].load(
        io.BytesIO(finish(run, seconds)["model.zip"])
    )


def same_weights(first, second):
    pairs = zip(first.policy.parameters(), second.policy.parameters(), strict=True)
    return all(torch.equal(*pair) for pair in pairs)


@pytest.mark.parametrize(("env", "steps"), [("clearing", 3e4), ("arrivals", 2e5), ("family", 3e5)])
def test_it_beats_every_fixed_rule(learner, env, steps):
    run = plan(learner, steps, env=env)
    plain, model = gym.make(run.problem.env_id), train(run)
    best_rule = min(evaluate(name, plain).gap for name in FIXED_RULES)
    assert evaluate(model, plain).gap < best_rule / 3
    assert model.predict(plain.reset(seed=0)[0], deterministic=True)[0] in (0, 1)


@pytest.mark.parametrize("steps", [1, 7, 1000, 1234])
def test_the_defaults_use_nearly_all_of_the_budget_and_no_more(learner, steps):
    taken = json.loads(finish(plan(learner, steps))["run.json"])["steps"]
    assert steps - 8 < taken <= steps  # short by less than one step of every environment


def test_a_recipe_is_blind_to_rates_and_costs(learner):
    other = make_problem(mu1=7, mu2=0.1, h0=3, h1=9, h2=100)
    settings = [
        catalogue.settings_for(learner, "tuned", each, {}) for each in (make_problem(), other)
    ]
    assert settings[0] == settings[1]


def test_exact_scoring_leaves_no_trace_in_the_weights(learner):
    run = plan(learner, 3000)
    settings = dict(run.settings)
    trial = Trial(run.problem, settings.pop("steps"), run.seed, settings)
    assert same_weights(train(run), catalogue.module(learner).build(trial).learn(trial.steps))


def test_units_of_cost_and_time_leave_no_trace_either(learner):
    # Powers of two rescale a float exactly.
    scaled = {"mu1": 1 / 512, "mu2": 1.5 / 512, "h0": 0.2 * 1024, "h1": 1024, "h2": 0.2 * 1024}
    run = plan(learner, 3000)
    model = train(run)
    assert same_weights(model, train(plan(learner, 3000, **scaled)))
    assert not same_weights(model, train(replace(run, seed=1)))


def test_logged_returns_leave_out_the_short_first_episodes(learner, tmp_path):
    run = plan(learner, 30_000)
    for name, content in finish(run).items():
        (tmp_path / name).write_bytes(content)
    logged = EventAccumulator(str(tmp_path)).Reload().Scalars("rollout/ep_rew_mean")
    optimum = evaluate("optimal", run.problem.make_env()).cost
    assert max(event.value for event in logged) < -0.8 * optimum


@pytest.mark.parametrize("env", ["clearing", "arrivals", "family"])
def test_it_resumes_bit_for_bit(learner, env):
    rollout = {"ppo": {"n_steps": 8}, "dqn": {"train_freq": 8, "learning_starts": 0}}[learner]
    run = plan(learner, 1600, env=env, set={"n_envs": 40, "restart": 16, **rollout})
    assert same_weights(train(run), train(run, seconds=0))


def test_the_library_preset_resumes_bit_for_bit(learner):
    run = plan(learner, {"ppo": 4096, "dqn": 140}[learner], preset="library")
    assert same_weights(train(run), train(run, seconds=0))


def test_it_learns_with_the_settings_of_the_first_release(learner):
    records = (json.loads(path.read_bytes()) for path in sorted(STORED.rglob("run.json")))
    stored = next(e for e in records if (e["algorithm"], e["preset"]) == (learner, "tuned"))
    settings = catalogue.complete(learner, "tuned", stored["settings"] | {"steps": 400_000})
    model = train(replace(plan(learner, 1), settings=settings))
    plain = gym.make("CollabClearing-v0")
    assert evaluate(model, plain).gap < evaluate("no-wait", plain).gap / 4


@pytest.mark.parametrize("queue", [1, 2, 6])
def test_it_learns_the_first_decision_of_a_short_episode(learner, queue):
    # Working alone is best in every state, and by far.
    run = plan(learner, 5000, queue=queue, h2=20)
    actions, _ = train(run).predict(run.problem.decisions(), deterministic=True)
    assert not np.any(actions)


def test_any_number_of_environments_and_the_huber_loss_are_accepted(learner):
    changes = {"n_envs": 13} | ({"squared_loss": False} if learner == "dqn" else {})
    run = plan(learner, 5000, h2=20, set=changes)
    assert json.loads(finish(run)["run.json"])["gap"] < 0.01
