"""Code that runs as a script runs as a learner, and its process ends as a script's does."""

import json
import os
import signal
from pathlib import Path

import psutil
import pytest

from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.pools import open_pool
from collab_env.train.experiments.pools.segments import Segment
from tests.commands import python, started, wait_until
from tests.train.folders import LAB, NO_WAIT, all_gone, trained, write_files

pytestmark = pytest.mark.slow

LOGGING = """
import atexit, csv, pathlib
LOG = csv.writer(open("log.csv", "a"))
PATH = pathlib.Path("exited")
{}

def learn(trial):
    LOG.writerow([trial.seed])
    return "no-wait"
"""
STUBBORN = """
import threading

def learn(trial):
    env = trial.make_env()
    trial.watch("no-wait")
    act = lambda: [(env.reset(), env.step(0)) for _ in range(trial.steps + 1)]
    threading.Thread(target=act).start()
    while trial.seed == 0:
        try:
            threading.Event().wait()
        except BaseException:
            pass
    act()
"""
PARENT = """
import subprocess, sys, time

def learn(trial):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    trial.watch(lambda seen: 1 / 0)
    env = trial.make_env()
    for _ in range(20):
        env.reset(), env.step(0)
    child.wait()
"""
SELF_EDITING = """
import multiprocessing, pathlib
HERE, EDITED = pathlib.Path(__file__).parent, False

def where():
    return HERE, EDITED

def learn(trial):
    (HERE / f"weights-{trial.seed}").touch()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply_async(where).get(60) == (HERE, False)
    pathlib.Path(__file__).write_text("EDITED = True")
    if trial.seed:
        raise KeyError("as it was hashed")
    return "no-wait"
"""
STOPPING = """
def learn(trial):
    limit = [0]
    breakpoint()
    return lambda seen: seen[:, 2] < limit[0]
"""
LATE_TORCH = """
import multiprocessing

def learn(trial):
    import torch
    assert (torch.initial_seed(), torch.get_num_threads()) == (trial.seed, 1)
    multiprocessing.set_start_method("spawn")  # no library has chosen one
    return "no-wait"
"""


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_of(learner):
    (run,) = define_experiment({}, {"learners": learner, "seeds": 1, "steps": 1})
    return run


def test_a_package_with_a_data_file_and_a_spawned_pool():
    write_files(LAB)
    (record,) = trained(Path("out"), learners="lab/agent.py:learn")
    assert record["cost"] == NO_WAIT
    assert Path("imported from").read_text() == str(Path("lab/agent.py").resolve())


def test_a_file_edited_meanwhile_runs_as_it_was_hashed_even_under_a_taken_name():
    write_files(
        {"queue.py": "import queue, rule\ndef learn(trial): return queue.Queue and rule.NAME"}
    )
    write_files({"rule.py": "import sys\nNAME = 'torch' in sys.modules or 'no-wait'"})
    run = run_of("queue.py:learn")
    write_files({"rule.py": "NAME = 'cutoff'"})
    with open_pool(1, None, print) as pool:
        assert pool.submit(Segment(run, None, 1), print).result().gap == pytest.approx(
            0.0615, abs=1e-4
        )


def test_a_file_edited_meanwhile_still_writes_beside_itself_and_shows_the_lines_that_ran():
    write_files({"lab/__init__.py": "", "lab/agent.py": SELF_EDITING})
    first, second = trained(Path("out"), learners="lab/agent.py:learn", seeds=2)
    assert first["cost"] == NO_WAIT
    assert 'raise KeyError("as it was hashed")' in second
    assert sorted(path.name for path in Path("lab").glob("weights-*")) == ["weights-0", "weights-1"]


def test_a_breakpoint_reads_the_command_s_standard_input():
    write_files({"mine.py": STOPPING})
    command = ["-m", "collab_env", "train", "mine.py:learn", "--steps", 10, "--json"]
    printed = python(*command, input="limit[0] = 2\ncontinue\n")
    assert json.loads(printed)["cost"] == NO_WAIT


def test_the_hash_of_a_file_in_a_package_covers_what_it_imports_from_there():
    write_files({**LAB, "lab/lone.py": "def learn(trial): pass"})
    hashes = [[run_of(f"lab/{name}.py:learn").own.source for name in ("agent", "lone")]]
    for edit in ({"lab/parts/rule.py": "x = 1"}, {"lab/__init__.py": "x = 1"}):
        write_files(edit)
        hashes.append([run_of(f"lab/{name}.py:learn").own.source for name in ("agent", "lone")])
    agent, lone = map(set, zip(*hashes, strict=True))
    assert (len(agent), len(lone)) == (3, 1)


@pytest.mark.parametrize("handler", ["PATH.touch", "lambda: PATH.touch()"])
def test_a_log_that_the_module_opened_is_whole_and_exit_handlers_run(handler):
    """A lambda keeps each run's module alive to the end."""
    write_files({"mine.py": LOGGING.replace("{}", f"atexit.register({handler})")})
    trained(Path("out"), learners="mine.py:learn", seeds=3)
    assert sorted(Path("log.csv").read_text().split()) == ["0", "1", "2"]
    assert Path("exited").exists()


def test_torch_is_seeded_even_if_only_the_function_imports_it():
    write_files({"mine.py": LATE_TORCH})
    assert trained(Path("out"), learners="mine.py:learn", seed=7)[0]["cost"] == NO_WAIT


def test_a_learner_that_never_returns_is_scored_and_the_next_run_goes_on(capfd):
    write_files({"mine.py": STUBBORN})
    first, second = trained(Path("out"), learners="mine.py:learn", seeds=2, steps=5)
    assert (first["cost"], first["steps"], second["cost"]) == (NO_WAIT, 5, NO_WAIT)
    assert (first["seconds"] < 3, second["notes"]) == (True, [])
    printed = capfd.readouterr().err
    assert printed.count(f"note: default, mine.py:learn, seed 0: {first['notes'][0]}") == 1
    assert "Traceback" not in printed


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_error_in_scoring_is_said_at_once_and_children_end_with_the_command(ending):
    write_files({"mine.py": PARENT})
    with started("train", "mine.py:learn", "--steps", 100) as process:
        assert "ZeroDivisionError" in process.stderr.readline()
        family = process.children(recursive=True)
        alive = [each for each in family if each.status() != psutil.STATUS_ZOMBIE]
        assert len(alive) == 3  # the fork server, the run and its child
        os.killpg(process.pid, ending)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_until(lambda: all_gone(family), seconds=20)
