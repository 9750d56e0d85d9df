"""``collab-env evaluate`` on each problem, on several scenarios, and on saved models."""

import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from collab_env import SCENARIOS
from collab_env.baselines import evaluate
from tests import rational_solver
from tests.commands import refusal, run, run_json

OLD_RUN = Path(__file__).parents[1] / "data/format-1/results/runs/short/ppo/seed-0"


def test_several_scenarios_give_a_row_each():
    rows = run_json("evaluate", "collaborative", "--scenario", "blocking,Default")["rows"]
    assert [row["scenario"] for row in rows] == ["blocking", "default"]
    for row in rows:
        expected = rational_solver.cost(*SCENARIOS[row["scenario"]], lambda i, ell: 1)
        assert row["cost"] == pytest.approx(expected)
    printed = run("evaluate", "optimal", "--scenario", "all").out
    assert all(name in printed for name in SCENARIOS)


def test_each_problem_prints_its_system_and_its_own_figures():
    printed = run("evaluate", "clearing-optimal", "--arrival-rate", 2.5).out
    assert all(text in printed for text in ("arrivals problem", "arrival_rate=2.5", "Mean wait"))
    answer = run_json("evaluate", "heuristic", "--env", "family")
    assert answer["details"]["worst_gap"] == pytest.approx(0.0386, abs=1e-4)
    assert "of the clearing problem" in refusal("evaluate", "clearing-optimal")


def test_a_model_of_ours_on_another_system_is_scored_with_a_warning(tmp_path):
    env = gym.make("CollabArrivals-v0", h0=0.3)
    model = PPO("MlpPolicy", env, seed=0)
    model.collab_env_problem = {"env": "arrivals", **env.unwrapped.problem.arguments()}
    model.save(tmp_path / "mine.zip")
    result = run("evaluate", tmp_path / "mine.zip")
    assert "h0=0.2" in result.out and "another system" in result.err and "h0=0.3" in result.err
    assert run("evaluate", tmp_path / "mine.zip", "--h0", 0.3).err == ""
    assert (
        run_json("evaluate", tmp_path / "mine.zip", "--h0", 0.3)["cost"]
        == evaluate(model, env).cost
    )
    assert "spaces of --env arrivals" in refusal(
        "evaluate", tmp_path / "mine.zip", "--env", "family"
    )


def test_an_older_model_is_known_by_its_run_or_else_by_its_network(tmp_path):
    assert run("evaluate", OLD_RUN / "model.zip").err == ""
    assert "another system" in run("evaluate", OLD_RUN / "model.zip", "--mu2", 3).err
    alone = shutil.copy(OLD_RUN / "model.zip", tmp_path)
    assert "c2=2" in run("evaluate", alone, "--queue", 12, "--c2", 1).err
