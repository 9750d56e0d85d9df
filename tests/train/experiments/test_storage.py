"""Results folders: the stored format, and what happens when something is wrong with one."""

import errno
import json
import os

import gymnasium as gym
import pytest
from stable_baselines3 import DQN, PPO

from collab_env.baselines import evaluate
from collab_env.train.experiments.definition import read_experiment
from collab_env.train.experiments.records import digest, read_run
from collab_env.train.experiments.results_folder import mend, read_entries
from tests.commands import bound_by_permissions, refusal, run, run_json, started
from tests.train.folders import STORED, claimed, contents, truncate

COMPARE = ("compare", STORED / "experiment.toml", "--jobs", 1, "--out")


@pytest.mark.parametrize(("learner", "kind"), [("ppo", PPO), ("dqn", DQN)])
def test_every_part_of_a_format_1_run_still_opens(learner, kind):
    folder = STORED / "results" / "runs" / "short" / learner / "seed-0"
    cost = pytest.approx(json.loads((folder / "run.json").read_text())["cost"], rel=1e-12)
    for name in (".", "policy.csv", "model.zip"):
        assert run_json("evaluate", folder / name)["cost"] == cost
    env = gym.make("CollabClearing-v0", queue=12)
    assert evaluate(kind.load(folder / "model.zip"), env).cost == cost


@pytest.mark.slow
def test_a_finished_experiment_is_not_trained_again(stored):
    before = contents(stored / "runs")
    result = run(*COMPARE, stored)
    assert (result.status, result.err) == (0, "2 of 2 runs were already finished\n")
    assert contents(stored / "runs") == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--steps", 5), "steps = 20000, not 5"),
        (("--set", "width=9"), "width = 8, not 9"),
    ],
)
def test_a_different_experiment_is_refused(stored, flags, cause):
    before = contents(stored)
    assert cause in refusal(*COMPARE, stored, *flags)
    assert contents(stored) == before


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    assert "choose a new or empty --out" in refusal(*COMPARE, tmp_path)
    assert contents(tmp_path) == {"summary.csv": b"mine"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run.json", "policy.csv", "model.zip"])
def test_a_truncated_file_is_named_and_spoils_one_run_only(stored, name):
    folder = stored / "runs" / "short" / "dqn" / "seed-0"
    truncate(folder / name)
    assert f"{name} is truncated" in refusal("evaluate", folder)
    result = run("report", stored, "--json")
    assert result.status == 1
    assert f"{name} is truncated" in result.err
    assert [row["status"] for row in json.loads(result.out)["runs"]] == ["finished", "damaged"]


@pytest.mark.slow
def test_a_damaged_run_is_trained_again(stored):
    whole = contents(stored / "runs" / "short" / "ppo")
    folder = stored / "runs" / "short" / "dqn" / "seed-0"
    truncate(folder / "model.zip")
    header = {"format": 1, "versions": {}, "steps": 1024, "sha256": digest(b"state")}
    (folder / "checkpoint.bin").write_text(f"{json.dumps(header)}\nstate")
    result = run(*COMPARE, stored)
    assert result.status == 0
    assert "from other package versions; that run starts over" in result.err
    assert "model.zip is truncated" in result.err
    assert contents(stored / "runs" / "short" / "ppo") == whole


def test_an_index_from_a_later_release_is_left_alone(stored):
    (stored / "experiment.json").write_text('{"format": 4}')
    assert "upgrade collab-env" in refusal("report", stored)
    assert "upgrade collab-env" in refusal(*COMPARE, stored)


@pytest.mark.parametrize("content", [None, "", '{"format": 1, "ru', '{"format": 1, "runs": [{}]}'])
def test_a_lost_index_is_rebuilt_from_the_runs(stored, content):
    entries, before = read_entries(stored)[::-1], contents(stored / "runs")
    runs = read_experiment(STORED / "experiment.toml", {})
    for rebuild in (lambda said: mend(stored, said), lambda said: claimed(stored, runs, said)):
        index, notices = stored / "experiment.json", []
        index.unlink() if content is None else index.write_text(content)
        assert read_entries(stored) == entries
        rebuild(notices.append)
        assert "rebuilt it from 2 finished runs" in notices[0]
        assert json.loads(index.read_text()) == {"format": 3, "suite": None, "runs": entries}
    assert contents(stored / "runs") == before


@pytest.mark.parametrize("name", ["experiment.json", "run.json"])
def test_anothers_file_of_one_of_our_names_is_not_taken_for_ours(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert "experiment.json" in refusal(*COMPARE, tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_file_in_the_way_of_the_folder(tmp_path):
    (tmp_path / "taken").touch()
    assert "taken is a file" in refusal(*COMPARE, tmp_path / "taken", status=1)


@pytest.mark.slow
def test_a_folder_without_write_permission(tmp_path):
    tmp_path.chmod(0o555)
    with started(*COMPARE, tmp_path / "out", prefix=bound_by_permissions()) as process:
        _, err = process.communicate(timeout=120)
    assert err == f"error: cannot write {tmp_path / 'out'}: Permission denied\n"


@pytest.mark.slow
def test_a_full_disk_loses_nothing_and_the_experiment_can_grow(stored, monkeypatch):
    def fill_up(descriptor):
        if any(stored.glob("runs/*/*/seed-1/.partial-*")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(stored / "runs")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        result = run(*COMPARE, stored, "--seeds", 2)
    assert result.status == 1
    assert "No space left on device" in result.err
    assert contents(stored / "runs") == before
    assert len(run_json(*COMPARE, stored, "--seeds", 2)["runs"]) == 4
    assert contents(stored / "runs").items() > before.items()
    old, new = (read_run(stored / "runs" / "short" / "ppo" / f"seed-{n}") for n in (0, 1))
    assert (old["format"], new["format"], new["steps"]) == (1, 3, old["steps"])
    assert new["settings"].items() >= old["settings"].items()
