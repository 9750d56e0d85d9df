from collections.abc import Sequence
from dataclasses import dataclass

import pytest

from collab_env.model.catalogue import make_problem
from collab_env.train.learners import catalogue, q_learning
from collab_env.train.learners.settings import (
    ProblemOutline,
    amount,
    choice,
    count,
    override,
    share,
)
from tests.commands import python


@dataclass(frozen=True)
class Example:
    steps: int = 10
    batch: int = count(4, low=2, high=8)
    gamma: float = share(1.0)
    bonus: float = amount(1.0, or_zero=True)
    loss: str = choice("squared", ("squared", "huber"))
    centre: bool = True
    net_arch: Sequence[int] = count([4, 4])
    label: str = "unchecked"


def test_values_at_the_limits_are_accepted_in_their_own_types():
    changes = {"steps": 1e12, "batch": 8.0, "gamma": 1, "bonus": 0, "loss": "huber"}
    changes |= {"net_arch": (8.0,), "label": "any"}
    expected = Example(10**12, 8, 1.0, 0.0, "huber", True, [8], "any")
    assert repr(override(Example(), changes)) == repr(expected)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("steps", 0, "steps must be a whole number"),
        ("batch", 1, "batch must be a whole number from 2 to 8"),
        ("gamma", 0, "gamma must be a finite number > 0"),
        ("gamma", 1.01, "gamma must be at most 1"),
        ("bonus", float("nan"), "bonus must be a finite number"),
        ("loss", "hubert", "did you mean 'huber'"),
        ("centre", 1, "centre must be true or false"),
        ("net_arch", 64, "net_arch must be a list"),
        ("net_arch", [64, 0], "each of net_arch must be a whole number"),
        ("gama", 1, "unknown setting 'gama'"),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value, cause):
    with pytest.raises(ValueError, match=cause):
        override(Example(), {name: value})


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_each_name_leads_to_the_learner_of_that_name(name):
    assert name == catalogue.module(name).NAME


@pytest.mark.slow
def test_every_learner_but_the_general_ones_is_planned_without_torch():
    code = (
        "import sys; from collab_env.train.learners.catalogue import *\n"
        "for name in (name for name in NAMES if 'general' not in name):\n"
        "    print(name, settings_for(name, 'tuned', make_problem(), {'steps': 1e3})['steps'])\n"
        "print('torch' in sys.modules)"
    )
    names = ("a2c", "dqn", "fit-and-solve", "ppo", "q-learning", "qr-dqn")
    assert python("-c", code).splitlines() == [*(f"{name} 1000" for name in names), "False"]


def test_the_defaults_follow_the_budget_and_changes_override_it():
    def n_envs(**changes):
        return catalogue.settings_for("q-learning", "tuned", make_problem(), changes)["n_envs"]

    assert (n_envs(steps=1000), n_envs(steps=10**5), n_envs(steps=10**5, n_envs=3)) == (1, 100, 3)


@pytest.mark.parametrize("name", ["a2c", "qr-dqn", "q-learning"])
@pytest.mark.parametrize(("continuing", "gamma"), [(True, 0.9), (False, 1.0)])
def test_a_new_problem_is_discounted_only_if_it_never_ends(name, continuing, gamma):
    outline = ProblemOutline("new", 4, 2, 30, continuing, one_system=True, features=0)
    assert catalogue.module(name).default_hyperparameters("tuned", outline, None).gamma == gamma


def test_a_stored_run_keeps_its_settings_and_gains_only_earlier_ones(monkeypatch):
    stored = {"steps": 50, "gamma": 0.5, "n_envs": 7, "epsilon": 0.1}
    with pytest.raises(ValueError, match="lack decay"):
        catalogue.complete("q-learning", "tuned", stored)
    earlier = {"decay": 1.0, "gamma": 1.0, "of_another_preset": 0}
    monkeypatch.setattr(q_learning, "EARLIER", earlier, raising=False)
    assert catalogue.complete("q-learning", "tuned", stored) == {**stored, "decay": 1.0}
    with pytest.raises(ValueError, match="unknown setting 'later'"):
        catalogue.complete("q-learning", "tuned", {**stored, "later": 1})


@pytest.mark.parametrize(
    ("name", "preset", "arguments", "cause"),
    [
        ("fit-and-solve", "tuned", {"env": "family"}, "one unknown system"),
        ("fit-and-solve", "tuned", {"queue": 3}, "at least 4"),
        ("q-learning", "tuned", {"env": "family"}, "a table for one system"),
        ("q-learning", "tuned", {"env": "triage"}, "one kind of job"),
        ("a2c", "library", {}, "preset of a2c"),
        ("qrdqn", "tuned", {}, "did you mean 'qr-dqn'"),
    ],
)
def test_what_a_learner_cannot_take_is_refused_before_it_runs(name, preset, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        catalogue.settings_for(name, preset, make_problem(**arguments), {})
