"""``collab-env paper --policy``."""

import shutil

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from collab_env.baselines import evaluate
from collab_env.baselines.paper import figures, tables
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.worker import advance
from tests.commands import refusal, run, run_json

ONE_SYSTEM = {"c1": 2, "c2": 1, "mu1": 1, "mu2": 2, "h0": 0.1, "h1": 1, "h2": 0.5}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(figures, "redraw", lambda *_: [])


def trained(folder, **flags):
    (planned,) = define_experiment({}, {"learners": "a2c", "steps": 256, "seeds": 1, **flags})
    folder.mkdir(exist_ok=True)
    for name, content in advance(planned, None, float("inf")).files.items():
        (folder / name).write_bytes(content)
    return folder


def learned_rows(answer):
    return [row for row in answer["tables"] if row["policy"] == "learned"]


def test_a_table_of_the_heuristic_gets_the_heuristics_rows():
    scorer = scorer_for(tables.GRID)
    rows = tables.policy_rows("heuristic", scorer.tabulate(scorer.reference("heuristic")))
    assert len(rows) == 6 * 6
    assert [f"{rows[1][key]:.2f}" for key in tables.STATISTICS] == ["1.47", "0.09", "0.27"]


@pytest.mark.slow
def test_a_model_joins_every_table(tmp_path):
    env = gym.make("CollabFamily-v0")
    model = PPO("MlpPolicy", env, seed=0)
    model.save(tmp_path / "mine.zip")
    answer = run_json("paper", "--policy", tmp_path / "mine.zip")
    rows = learned_rows(answer)
    assert (len(rows), len(answer["tables"]), answer["cells_matched"]) == (36, 216, 540)
    assert answer["grid"]["learned"] == evaluate(model, env).details()

    # Table 5.6, at (2, 1), again: one clearing environment for each system and start.
    errors = []
    for system in tables.GRID.test_systems():
        if system.c1 == 2 and system.mu2 > 10 and system.h2 * 10 > system.mu2:
            ratios = [2, 1, system.mu2 / 10, system.h0, system.h2]
            seen = [[i, 1 - ell, ell, *ratios] for i in range(20) for ell in (0, 1)]
            table = model.predict(np.float32(seen), deterministic=True)[0].reshape(20, 2)
            for start in range(3):
                env = gym.make("CollabClearing-v0", **vars(system), queue=20, start=start)
                errors.append(100 * evaluate(table, env).gap)
    (row,) = [row for row in rows if (row["table"], row["c1"]) == ("5.6", 2)]
    expected = max(errors), np.mean(errors), np.std(errors, ddof=1)
    assert [row[key] for key in tables.STATISTICS] == pytest.approx(expected)


@pytest.mark.slow
def test_a_runs_table_and_its_model_agree_in_json_and_text(tmp_path):
    folder = trained(tmp_path, env="family", queue=31)
    rows = learned_rows(run_json("paper", "--policy", folder))
    text = run("paper", "--policy", folder / "model.zip").out
    lines = [line.split() for line in text.splitlines() if line.startswith("learned")]
    assert [line[3:] for line in lines[:-1]] == [
        [f"{row[key]:.3f}" for key in tables.STATISTICS] for row in rows
    ]
    assert "3.86%" in text


@pytest.mark.slow
def test_a_run_tested_on_other_systems_needs_its_model(tmp_path):
    folder = trained(tmp_path, env="family", test=[ONE_SYSTEM])
    assert len(learned_rows(run_json("paper", "--policy", folder))) == 36
    (folder / "model.zip").unlink()
    assert "model.zip" in refusal("paper", "--policy", folder)


def test_what_is_no_policy_for_a_family_is_refused(tmp_path):
    folder = trained(tmp_path / "clearing")
    for path in (folder, folder / "model.zip", shutil.copy(folder / "model.zip", tmp_path)):
        assert "--env family" in refusal("paper", "--policy", path)
    assert "does not exist" in refusal("paper", "--policy", tmp_path / "nothing")
    assert "not a finished run" in refusal("paper", "--policy", tmp_path)
