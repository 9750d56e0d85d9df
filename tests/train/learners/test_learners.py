import io
from dataclasses import replace

import gymnasium as gym
import pytest
import torch
from stable_baselines3 import DQN, PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from collab_env.baselines import evaluate
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.worker import advance
from collab_env.train.learners.factory import make_model

pytestmark = pytest.mark.parametrize("learner", ["ppo", "dqn"])


def plan(learner, steps, **flags):
    (run,) = define_experiment({}, {"learners": learner, "seeds": 1, "steps": steps, **flags})
    return run


def train(run, seconds=1e9):
    """The final model, opened as a user would."""
    files = {}
    while "model.zip" not in files:
        files = advance(run, files.get("checkpoint.bin"), seconds).files
    return {"ppo": PPO, "dqn": DQN}[run.algorithm].load(io.BytesIO(files["model.zip"]))


def same_weights(first, second):
    pairs = zip(first.policy.parameters(), second.policy.parameters(), strict=True)
    return all(torch.equal(*pair) for pair in pairs)


def test_it_beats_every_fixed_rule(learner):
    env = gym.make("CollabClearing-v0")
    rules = [evaluate(n, env).gap for n in ("independent", "cutoff", "collaborative", "no-wait")]
    assert evaluate(train(plan(learner, 400_000)), env).gap < min(rules) / 4


def test_exact_scoring_leaves_no_trace_in_the_weights(learner):
    run = plan(learner, 60_000)
    unscored = make_model(learner, run.settings, run.problem, run.seed)
    assert same_weights(train(run), unscored.learn(run.settings.steps))


def test_units_of_cost_and_time_leave_no_trace_either(learner):
    # Powers of two rescale a float exactly.
    scaled = {"mu1": 1 / 512, "mu2": 1.5 / 512, "h0": 0.2 * 1024, "h1": 1024, "h2": 0.2 * 1024}
    run = plan(learner, 60_000)
    assert same_weights(train(run), train(plan(learner, 60_000, **scaled)))
    assert not same_weights(train(run), train(replace(run, seed=1)))


def test_logged_returns_leave_out_the_short_first_episodes(learner, tmp_path):
    run = plan(learner, 80_000)
    for name, content in advance(run, None, 1e9).files.items():
        (tmp_path / name).write_bytes(content)
    logged = EventAccumulator(str(tmp_path)).Reload().Scalars("rollout/ep_rew_mean")
    assert max(event.value for event in logged) < -0.8 * evaluate("optimal", run.problem).cost


def test_the_library_preset_resumes_bit_for_bit(learner):
    run = plan(learner, {"ppo": 4096, "dqn": 140}[learner], preset="library")
    assert same_weights(train(run), train(run, seconds=0))
