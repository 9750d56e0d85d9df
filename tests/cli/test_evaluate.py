"""``collab-env evaluate`` on each problem, on several scenarios, and on saved models."""

import json
import math
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from collab_env import SCENARIOS
from collab_env.baselines import evaluate
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.worker import advance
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


def test_each_problem_prints_its_system_and_its_own_metrics():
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


def test_triage_is_chosen_by_its_scenarios_or_flags_and_shows_its_mistakes():
    answer = run_json("evaluate", "job-blind", "--scenario", "acuity")
    assert (answer["env"], answer["cost"]) == ("triage", pytest.approx(84.47729396))
    printed = run("evaluate", "independent", "--env", "triage", "--scenario", "acuity").out
    assert "Mistakes per job  0.1815" in printed  # the mean risk
    assert run_json("evaluate", "queue-blind", "--mu0", 9)["environment"]["population"] == 0
    assert len(run_json("evaluate", "optimal", "--scenario", "default,two-stage")["rows"]) == 2


def test_a_model_is_scored_only_on_the_features_that_it_observes(tmp_path):
    files = {"jobs": "age,pulse,risk", "swapped": "pulse,age,risk"}
    for name, header in files.items():
        (tmp_path / f"{name}.csv").write_text(f"{header}\n30,60,0.1\n80,120,0.7\n")
    env, path = gym.make("CollabTriage-v0", population=tmp_path / "jobs.csv"), tmp_path / "mine.zip"
    model = PPO("MlpPolicy", env, seed=0)
    model.save(path)
    answer = run_json("evaluate", path, "--population", tmp_path / "jobs.csv")
    assert answer["cost"] == evaluate(model, env).cost
    assert "--population" in refusal("evaluate", path, "--env", "triage")
    model.collab_env_problem = {"env": "triage", **env.unwrapped.problem.arguments()}
    model.save(path)
    line = refusal("evaluate", path, "--population", tmp_path / "swapped.csv")
    assert "observes i, k, l, age, pulse" in line


def test_a_triage_run_is_scored_only_on_its_own_jobs(tmp_path):
    flags = {"env": "triage", "scenarios": "acuity", "learners": "fit-and-solve", "steps": 500}
    files = advance(define_experiment({}, flags)[0], None, math.inf).files
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert run_json("evaluate", tmp_path)["cost"] == json.loads(files["run.json"])["cost"]
    assert "another system" in run("evaluate", tmp_path, "--mistake-cost", 3).err
    (tmp_path / "jobs.csv").write_text("acuity,risk\n3,0.7\n2,0.2\n1,0.03\n")
    assert "other jobs" in refusal("evaluate", tmp_path, "--population", tmp_path / "jobs.csv")
