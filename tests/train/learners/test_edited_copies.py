"""Copies of the general learners: an edit takes effect, and one made from 0.4.0 still runs."""

import ast
from functools import cache
from pathlib import Path

import pytest
import torch
from torch import nn

from collab_env.model.catalogue import make_problem
from collab_env.train import Trial
from collab_env.train.learners import catalogue, general
from collab_env.train.trials.process_state import seeded_process
from tests.train.learners.test_general import each_learner

RELEASED = Path(__file__).parents[2] / "data" / "general-0.4.0"
OPTIONS = "scaled_inputs | optimiser"
ADVANTAGE = "self.advantage = nn.Sequential("
CRITIC = "value_net = nn.Sequential("


def source(name):
    return Path(catalogue.module(name).__file__).read_text("utf-8")


@cache
def trained(text, env="clearing"):
    """The model and the settings of a short run. DQN gets few updates, to save time."""
    trial = Trial(make_problem(env=env), 96, settings={"updates": 16} if "DQN" in text else {})
    models, copy = [], {"__name__": __name__}
    trial.watch, trial._state.budget.limit = models.append, 1000  # PPO ends its last rollout
    exec(text, copy)
    with seeded_process(0):
        copy["learn"](trial)
    return models[0], trial.settings


def edited(name, old, new):
    assert source(name).count(old) == 1
    return source(name).replace(old, new)


def weights(text, env="clearing"):
    return trained(text, env)[0].policy.parameters_to_vector().tolist()


@pytest.mark.parametrize(
    ("name", "env", "old", "new"),
    [
        ("dqn-general", "clearing", "count(128)", "count(8)"),
        ("dqn-general", "clearing", "count(32)", "count(96)"),
        ("dqn-general", "clearing", "amount(0.4,", "amount(0.1,"),
        ("dqn-general", "clearing", "share(0.25)", "share(1.0)"),
        ("dqn-general", "arrivals", "count(256)", "count(8)"),
        ("dqn-general", "clearing", "[64, 64]", "[8]"),
        ("dqn-general", "clearing", OPTIONS, OPTIONS + " | {'activation_fn': nn.Tanh}"),
        ("dqn-general", "clearing", ADVANTAGE, ADVANTAGE + "nn.Dropout(0.5), "),
        ("dqn-general", "clearing", ADVANTAGE, ADVANTAGE + "nn.Tanh(), "),
        ("ppo-general", "clearing", "count(64)", "count(128)"),
        ("ppo-general", "clearing", "ent_coef=s.entropy", "ent_coef=0"),
        ("ppo-general", "arrivals", "count(4)", "count(2)"),
        ("ppo-general", "clearing", "[64, 64]", "[128, 32, 8]"),
        ("ppo-general", "clearing", OPTIONS, OPTIONS + " | {'net_arch': dict(pi=[8], vf=[4])}"),
        ("ppo-general", "clearing", OPTIONS, OPTIONS + " | {'activation_fn': nn.Tanh}"),
        ("ppo-general", "clearing", CRITIC, CRITIC + "nn.Dropout(0.5), "),
        ("ppo-general", "clearing", CRITIC, CRITIC + "nn.BatchNorm1d(6, affine=False), "),
    ],
)
def test_an_edit_changes_the_weights(name, env, old, new):
    assert weights(edited(name, old, new), env) != weights(source(name), env)


def test_batch_norm_sees_only_the_batches_of_the_loss_and_reaches_the_target_network():
    model, _ = trained(edited("dqn-general", ADVANTAGE, ADVANTAGE + "nn.BatchNorm1d(inputs), "))
    online, target = (each.q_net.advantage[0] for each in (model.q_net, model.q_net_target))
    assert (online.num_batches_tracked, target.num_batches_tracked) == (model._n_updates, 0)
    assert target.running_mean.any()


def test_an_output_layer_of_another_kind_does_not_zero_the_one_before():
    hidden, output = nn.Linear(3, 4), nn.Bilinear(4, 4, 2)
    before = output.weight.clone()
    general.initialise(hidden, nn.ReLU(), output, gain=1)
    assert hidden.weight.all() and torch.equal(output.weight, before)


@each_learner
def test_a_copy_leaves_every_setting_in_the_trial(name):
    _, used = trained(edited(name, "[64, 64]", "[8]"))
    changes = {"steps": 96, "net_arch": [8]} | ({"updates": 16} if name == "dqn-general" else {})
    assert used == catalogue.settings_for(name, "tuned", make_problem(), changes)


@each_learner
def test_a_copy_imports_only_public_names_from_one_module(name):
    imports = [n for n in ast.walk(ast.parse(source(name))) if isinstance(n, ast.ImportFrom)]
    (ours,) = (each for each in imports if each.module.startswith("collab_env"))
    assert ours.module == general.__name__
    assert {each.name for each in ours.names} == set(general.__all__)


@each_learner
@pytest.mark.parametrize("env", ["clearing", "arrivals"])
def test_a_copy_made_from_0_4_0_trains_the_same_weights_as_todays_learner(name, env):
    released = (RELEASED / f"{name.replace('-', '_')}.py").read_text("utf-8")
    assert weights(released, env) == weights(source(name), env)
