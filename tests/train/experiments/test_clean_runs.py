"""Each run of a user's learner starts clean and ends as a script does, on every kind of system."""

import os
import py_compile
import signal
import time
from pathlib import Path

import psutil
import pytest

from collab_env.train.experiments.pools import process
from tests.commands import wait_until
from tests.train.folders import NO_WAIT, all_gone, trained, write_files

pytestmark = pytest.mark.slow

UNTIDY = """
import atexit, multiprocessing, os, threading

multiprocessing.set_start_method("spawn")  # a second call raises
HOME, SEEN = os.getcwd(), []
TOP = open("top.log", "a")

class Held:
    log = open("library.log", "a")

class Summary:
    def __del__(self, open=open):
        with open(f"{HOME}/finalised.log", "a") as file:
            file.write("done ")

def append(name, seed):
    with open(f"{HOME}/{name}.log", "a") as file:
        file.write(f"{seed} ")

def learn(trial):
    import csv
    assert not SEEN and "LEFT" not in os.environ and not hasattr(csv.Sniffer, "held")
    SEEN.append(Summary())
    os.environ["LEFT"], csv.Sniffer.held = "behind", Held.log
    local = open("local.log", "a")
    for file in (TOP, Held.log, local):
        file.write(f"{trial.seed} ")
    atexit.register(append, "handler", trial.seed)
    threading.Timer(0.2, append, ("thread", trial.seed)).start()
    os.chdir("site")
    trial.watch(lambda seen: (local, trial) and seen[:, 2] < 2)
"""
NO_FILE_OPEN = """
import pathlib, subprocess

class Summary:
    def __del__(self, path=pathlib.Path("finalised")):
        path.touch()

SUMMARY = Summary()

def learn(trial):
    subprocess.Popen("sleep 0.3; touch late", shell=True)
    return "no-wait"
"""
AS_ON_WINDOWS = """
import os, signal, time
del os.fork, os.killpg, signal.pthread_kill, time.pthread_getcpuclockid
"""
KILLED_ONCE = """
import os, pathlib

def learn(trial):
    if not (mark := pathlib.Path("killed")).exists():
        mark.touch()
        {}
    return "no-wait"
"""
LINGERING = """
import pathlib, subprocess, threading
LOG = open("mine.log", "a")

def learn(trial):
    LOG.write(f"{trial.seed} ")
    pathlib.Path("child").write_text(str(subprocess.Popen(["sleep", "100"]).pid))
    threading.Thread(target=lambda: threading.Event().wait()).start()  # it holds on to LOG
    return "no-wait"
"""
LIMIT = "def learn(trial):\n    return lambda seen: seen[:, 2] < {}\n"


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files({"site/sitecustomize.py": "print('module loaded', end='', flush=True)\n"})
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))


@pytest.fixture
def as_on_windows(monkeypatch):
    """This process and its workers lack what Windows lacks."""
    with Path("site/sitecustomize.py").open("a") as file:
        file.write(AS_ON_WINDOWS)
    for module, name in ((os, "fork"), (os, "killpg"), (time, "pthread_getcpuclockid")):
        monkeypatch.delattr(module, name)


@pytest.mark.parametrize("forks", [True, False])
def test_nothing_passes_to_the_next_run_and_all_that_was_written_is_kept(forks, request, capfd):
    if not forks:
        request.getfixturevalue("as_on_windows")
    write_files({"my-learner.py": UNTIDY})
    ends = trained(Path("out"), learners="my-learner.py:learn", seeds=2)
    assert [end if isinstance(end, str) else end["cost"] for end in ends] == [NO_WAIT] * 2
    expected = dict.fromkeys(["top", "library", "local", "handler", "thread"], "0 1 ")
    written = {path.stem: path.read_text() for path in Path().glob("*.log")}
    assert written == expected | {"finalised": "done done "}
    assert capfd.readouterr().err.count("module loaded") == (1 if forks else 2)


def test_with_no_file_open_objects_are_finalised_and_a_child_may_finish():
    write_files({"mine.py": NO_FILE_OPEN})
    assert trained(Path("out"), learners="mine.py:learn")[0]["cost"] == NO_WAIT
    assert (Path("finalised").exists(), Path("late").exists()) == (True, True)


def test_an_old_pyc_of_the_same_size_and_second_is_not_run():
    file = Path("quick.py")
    file.write_text(LIMIT.format(1))
    py_compile.compile("quick.py")
    then = file.stat().st_mtime
    file.write_text(LIMIT.format(2))
    os.utime(file, (then, then))
    assert trained(Path("out"), learners="quick.py:learn")[0]["cost"] == NO_WAIT


@pytest.mark.parametrize(("victim", "retried"), [("getpid", True), ("getppid", False)])
def test_killing_a_run_or_the_process_that_forked_it_changes_no_result(victim, retried, capfd):
    write_files({"mine.py": KILLED_ONCE.format(f"os.kill(os.{victim}(), {signal.SIGKILL:d})")})
    ends = trained(Path("out"), learners="mine.py:learn", seeds=2)
    assert [end["cost"] for end in ends] == [NO_WAIT] * 2
    printed = capfd.readouterr().err
    assert ("its worker was lost (the process was ended by signal 9" in printed) == retried
    assert "may be incomplete" not in printed


def test_a_run_that_is_killed_on_windows_is_tried_again(as_on_windows):
    write_files({"mine.py": KILLED_ONCE.format("os._exit(1)")})  # the status that taskkill gives
    assert trained(Path("out"), learners="mine.py:learn")[0]["cost"] == NO_WAIT


def test_a_thread_that_never_ends_is_interrupted_and_loses_no_file(monkeypatch, capfd):
    monkeypatch.setattr(process, "EXIT_SECONDS", 2)
    write_files({"mine.py": LINGERING})
    assert trained(Path("out"), learners="mine.py:learn")[0]["cost"] == NO_WAIT
    assert Path("mine.log").read_text() == "0 "
    assert "seed 0: after its run, the process was interrupted" in capfd.readouterr().err
    child = int(Path("child").read_text())
    wait_until(lambda: all_gone(p for p in psutil.process_iter() if p.pid == child), seconds=20)


def test_a_module_named_as_a_library_of_ours_is_refused_and_not_passed_over():
    write_files({"mine.py": f"import numba\n{LIMIT.format(2)}", "numba.py": "MINE = True"})
    assert "numba.py has the name of a library" in trained(Path("out"), learners="mine.py:learn")[0]
