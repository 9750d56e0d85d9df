"""The examples of "Debug your algorithm", on small budgets."""

from itertools import islice

import numpy as np
import pytest
from torch.distributions import Categorical

from benchmarks import planted_bugs
from benchmarks.publish import ROOT
from examples import debug_ppo, off_policy_evaluation
from tests.commands import python

PAGE = (ROOT / "docs/debugging.md").read_text("utf-8")


def diagnosis(bug, update, updates):
    """Only this one of a run's diagnoses is made."""
    diagnose = debug_ppo.diagnose
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(debug_ppo, "diagnose", lambda *arguments: {"arguments": arguments})
        row = next(islice(debug_ppo.train(bug, updates=updates), update, None))
    return diagnose(*row["arguments"])


@pytest.mark.slow
def test_each_planted_bug_shows_in_the_critic(monkeypatch):
    """On a short horizon, and with the policy held still, a critic settles in a few updates."""
    assert diagnosis("none", 0, 1)["cosine"] > 0.9
    shorter = {"GAMMA": 0.9, "TIME_LIMIT": 20, "STEPS": 40, "EPOCHS": 2, "LEARNING_RATE": 0.01}
    for name, value in shorter.items():
        monkeypatch.setattr(debug_ppo, name, value)
    monkeypatch.setattr(debug_ppo, "Categorical", lambda logits: Categorical(logits=0 * logits))
    last = {bug: diagnosis(bug, 14, 15) for bug in debug_ppo.BUGS}
    assert abs(last["none"]["bias"]) < 0.05
    assert last["time-limit"]["bias"] > last["none"]["bias"] + 0.25
    assert last["reset-observation"]["bias"] > last["none"]["bias"] + 0.05
    assert last["broadcast"]["error"] > 1.5 * last["none"]["error"]


@pytest.mark.slow
def test_the_ppo_runs_as_a_script():
    printed = python(ROOT / "examples/debug_ppo.py", "--bug", "time-limit", "--updates", "1")
    assert printed.split()[:3] == ["0", "steps:", "gap"]


def test_the_table_of_bugs_follows_the_data():
    assert planted_bugs.table() in PAGE


@pytest.mark.slow
def test_the_estimates_on_the_page_are_what_the_example_prints():
    printed = python(ROOT / "examples/off_policy_evaluation.py")
    assert printed.count("\n") >= len(off_policy_evaluation.TARGETS)
    assert printed in PAGE


@pytest.mark.slow
def test_the_estimates_are_near_the_exact_values(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    rows = off_policy_evaluation.estimates(episodes=300, seed=1)
    exact, plain, weighted, fitted, _ = np.array(list(rows.values())).T
    np.testing.assert_allclose(fitted, exact, rtol=0.06)
    np.testing.assert_allclose([plain[0], weighted[0]], exact[0], rtol=0.1)  # the nearest policy
