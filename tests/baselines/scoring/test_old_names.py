"""The pickle was made by release 0.4.0. Never remake it."""

import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import A2C

from collab_env.baselines import evaluate, make_policy, solve_triage

PICKLE = Path(__file__).parents[2] / "data" / "scoring-0.4.0.pickle"


@pytest.mark.slow
def test_policies_results_and_callbacks_pickled_by_an_earlier_release_still_work():
    old = pickle.loads(PICKLE.read_bytes())
    assert len(old["scored"]) == 3
    for env_id, (policy, result) in old["scored"].items():
        assert evaluate(policy, gym.make(env_id)).costs() == pytest.approx(result.costs())
    assert old["functions"] == (make_policy, solve_triage)
    needs, check_result, error = old["cached"]  # what a callback holds once it has scored
    assert needs.observations
    assert check_result.method == "functions"
    assert isinstance(error, ValueError)
    A2C("MlpPolicy", gym.make("CollabClearing-v0")).learn(5, old["callback"])
    assert [point.steps for point in old["callback"].history] == [0, 5]


@pytest.mark.slow
def test_an_old_name_is_found_before_anything_of_ours_is_imported():
    named = b"ccollab_env.baselines.scoring.environments.stack\nCheckCache\n."
    subprocess.run([sys.executable, "-c", f"import pickle; pickle.loads({named!r})"], check=True)
