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
from collab_env.train import Trial
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.worker import advance
from collab_env.train.learners import catalogue
from tests.train.folders import STORED

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("learner", ["ppo", "dqn"])]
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
    pairs = zip(*(each.policy.state_dict().values() for each in (first, second)), strict=True)
    return all(torch.equal(*pair) for pair in pairs)


@pytest.mark.parametrize(("env", "steps"), [("clearing", 3e4), ("arrivals", 3e4), ("family", 3e5)])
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


def test_it_learns_which_jobs_to_send_whatever_units_their_features_have(learner):
    def gap(pulse):
        population = {"pulse": pulse, "risk": [0.7, 0.03, 0.2], "share": [0.15, 0.55, 0.3]}
        run = plan(learner, 20_000, env="triage", population=population)
        return evaluate(train(run), run.problem.make_env()).gap

    # The risk is not monotone in the feature. A rule blind to the job is 26% off.
    assert gap([60_000, 90_000, 120_000]) < 0.05
    assert gap([0.0006, 0.0009, 0.0012]) < 0.05


def test_it_keeps_up_where_the_cheap_action_cannot(learner):
    system = {"mu1": 2.73, "mu2": 6.07, "h0": 0.13, "h1": 1.46, "h2": 17.5}
    run = plan(learner, 50_000, arrival_rate=13.9, **system)
    env = run.problem.make_env()
    assert evaluate(train(run), env).gap < 0.1 < 0.8 < evaluate("independent", env).gap


@pytest.mark.parametrize(
    "flags",
    [
        {"c1": 1, "c2": 3, "queue": 5},
        {"h0": 0, "mu2": 1, "c2": 4, "clock": "embedded"},  # every step takes the same time
        {"env": "arrivals", "c1": 1, "room": 1, "arrival_rate": 1e-4},
        {"env": "triage", "scenarios": "two-stage"},
        {"env": "triage", "scenarios": "acuity", "queue": 1},
    ],
    ids=str,
)
def test_it_takes_the_smallest_problems(learner, flags):
    run = plan(learner, 2000, **flags)
    env = run.problem.make_env()
    worst = max(evaluate(name, env).gap for name in ("independent", "collaborative"))
    assert evaluate(train(run), env).gap < worst / 2


def test_exact_scoring_leaves_no_trace_in_the_weights(learner):
    run = plan(learner, 3000)
    settings = dict(run.settings)
    trial = Trial(run.problem, settings.pop("steps"), run.seed, settings)
    assert same_weights(
        train(run), catalogue.module(learner).build(trial, "tuned").learn(trial.steps)
    )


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


@pytest.mark.parametrize("env", ["clearing", "arrivals", "family", "triage"])
def test_it_resumes_bit_for_bit(learner, env):
    rollout = {"ppo": {"n_steps": 8}, "dqn": {"train_freq": 8, "learning_starts": 0}}[learner]
    small = {"scenarios": "acuity"} if env == "triage" else {}
    run = plan(learner, 1600, env=env, **small, set={"n_envs": 40, "restart": 16, **rollout})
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
