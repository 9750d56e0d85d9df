import inspect
import math
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from collab_env import SCENARIOS, System, __version__
from collab_env.baselines import evaluate, thresholds
from collab_env.baselines.paper import comparison
from collab_env.cli.flags import environment_flags
from tests import rational_solver
from tests.commands import refusal, run, run_json, started


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_solve_gives_a_planner_the_rule_in_words():
    result = run("solve", "--plot", "d.png")
    assert "Collaborating is cheaper and no slower" in result.out
    assert "l = 0–1: always collaborate." in result.out
    assert "l = 2: collaborate if fewer than 13 are queueing" in result.out  # Example 4.12
    assert "Theorem 4.1" in result.out
    assert Path("d.png").read_bytes().startswith(b"\x89PNG")


def test_solve_as_json():
    answer = run_json("solve", "--scenario", "Costly-Specialist", "--queue", "2e1", "--h0", "0,2")
    system = System(4, 2, 3, 30, 0.2, 1, 12.5)
    assert answer["optimal_cost"] == pytest.approx(rational_solver.cost(system, 20))
    expected = [None if each == math.inf else each for each in thresholds(system).optimal]
    assert answer["thresholds"]["optimal"] == expected


def test_solve_past_the_search_limit_still_gives_bounds_and_costs():
    result = run("solve", "--mu2", "1.0000000001", "--h2", "1.05")
    assert result.status == 0
    assert "from 9,999,999,981 to 9,999,999,984" in result.out
    assert "no-wait (π4)" in result.out


@pytest.mark.parametrize("count", ["1000000", "1e6", "1_000_000", "1E+06"])
def test_counts_in_every_spelling(count):
    assert run_json("evaluate", "optimal", "--queue", count)["environment"]["queue"] == 10**6


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ({"c1": "4,5,6", "c2": "1,2"}, {"c1": [4, 5, 6], "c2": [1, 2]}),
        ({"queue": "50,100", "room": "5,2e3"}, {"queue": [50, 100], "room": [5, 2000]}),
        ({"c1": "4,0", "h0": "0,2", "h1": "0.5,2"}, {"c1": 4, "h0": 0.2, "h1": [0.5, 2]}),
        ({"mu1": "10,15", "mu2": "10,15,"}, {"mu1": 10.15, "mu2": [10, 15]}),
        ({"arrival_rate": "20,30"}, {"arrival_rate": [20, 30]}),
        ({"arrival_rate": "0,5"}, {"arrival_rate": 0.5}),
        ({"h0": "1, 2", "h1": "0,5; 2"}, {"h0": [1, 2], "h1": [0.5, 2]}),
        (
            {"env": "CollabFamily-v0", "mu2": "1,2", "servers": "4x2, 3X1", "test": "Beyond"},
            {"env": "family", "mu2": [1, 2], "servers": [[4, 2], [3, 1]], "test": "beyond"},
        ),
    ],
)
def test_a_comma_parts_a_list_unless_it_is_a_decimal_point(typed, read):
    given = []
    command = environment_flags(lambda environment: given.append(environment))
    command(**dict.fromkeys(inspect.signature(command).parameters) | typed)
    assert given == [read]


def test_evaluate_a_policy_file():
    rows = [f"{i};{ell};0,5" for i in range(30) for ell in range(4)]
    Path("mine.csv").write_text("\n".join(["i;l;action", *rows]))
    cost = rational_solver.cost(*SCENARIOS["default"], lambda i, ell: 0.5)
    assert run_json("evaluate", "mine.csv")["cost"] == pytest.approx(cost)
    assert "i=30, l=0 is missing" in refusal("evaluate", "mine.csv", "--queue", 31)


@pytest.mark.slow
def test_train_leaves_a_model_that_the_library_opens():
    result = run_json("train", "ppo", "--steps", "3e4", "--h0", 0.3, "--out", "run")
    score = evaluate(PPO.load("run/model.zip"), gym.make("CollabClearing-v0", h0=0.3))
    for key in ("cost", "optimal_cost", "gap"):
        assert result[key] == getattr(score, key) == run_json("evaluate", "run")[key]


@pytest.mark.slow
def test_paper_matches_every_number_and_draws_five_figures():
    answer = run_json("paper")
    assert (answer["cells_matched"], answer["thresholds_matched"]) == (540, 12)
    published = comparison._published("published_tables.csv")
    assert [list(row) for row in answer["tables"]] == [list(row) for row in published]
    assert any(row["mean"] != round(row["mean"], 6) for row in answer["tables"])
    assert len(list(Path("paper-figures").glob("*.png"))) == 5


@pytest.mark.slow
def test_paper_fails_on_a_mismatch():
    result = run("paper", "--ties", "independent")
    assert result.status == 1
    assert "469 of 540" in result.out
    assert result.out.count("≠") >= 71


def test_the_version():
    assert run("--version") == (0, f"collab-env {__version__}\n", "")


def test_the_help_warns_that_a_model_can_run_code():
    assert "can run code" in " ".join(run("evaluate", "--help").out.split())


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("slove", "slove"),
        ("solve --c1 0", "c1 must be a whole number"),
        ("solve --queue many", "'many' is not a number"),
        ("solve --queue 1,000", "ambiguous"),
        ("solve --scenario defualt", "did you mean 'default'"),
        ("solve --plot d.jpeg", "plot format"),
        ("evaluate", "POLICY"),
        ("evaluate heurstic", "did you mean 'heuristic'"),
        ("evaluate optimal --c1 1e4 --queue 1e7", "past the limit"),
        ("evaluate .", "not a finished run"),
        ("train sarsa", "unknown learner 'sarsa'"),
        ("train absent.py:learn", "there is no file absent.py"),
        ("train mine.py", "file.py:function"),
        ("train absent.mine:learn", "there is no module absent.mine"),
        ("train sb3_contrib:QRDQM", "did you mean 'QRDQN'"),
        ("train sb3_contrib:QRDQN --set gamma=0,9", "ambiguous"),
        ("train ppo --steps 1e3,1e4", "train makes one run"),
        ("train ppo --steps 10,000", "ambiguous"),
        ("train ppo --c1 4,5", "c1 must be a whole number"),
        ("train ppo --env family --servers 4,2", "4x2"),
        ("train ppo --env family --mu2 2,1", "low <= high"),
        ("train ppo --env family --c1 3", "unknown argument c1"),
        ("compare --suite clearing --seeds 2", "leave out seeds"),
        ("compare --suite clearing-v2 --draw 1.5", "draw must be a whole number"),
        ("compare --suite claering", "did you mean 'clearing'"),
        ("train ppo --set learning_rte=1", "did you mean 'learning_rate'"),
        ("train ppo --seed -1", "seed must be"),
        ("train ppo --h1 1e41", "change the units"),
        ("train dqn --mu1 1e50 --mu2 1e50", "change the units"),
        ("compare --seeds 0", "seeds must be"),
        ("compare --jobs 0", "jobs must be"),
        ("compare absent.toml", "absent.toml"),
        ("report absent", "not a results folder"),
    ],
)
def test_a_usage_error_is_one_line_and_writes_nothing(command, cause):
    assert cause.lower() in refusal(*command.split()).lower()
    assert not any(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("command", [("train",), ("compare", "--seeds", 2, "--learner")])
def test_training_on_an_overloaded_system_warns_once(command):
    with started(*command, "fit-and-solve", "--arrival-rate", 8, "--steps", 1000) as process:
        _, printed = process.communicate()
    (warning,) = [line for line in printed.splitlines() if "overload" in line.lower()]
    assert process.returncode == 0
    assert warning.startswith("warning: overloaded: the optimal policy turns away 37.5%")
