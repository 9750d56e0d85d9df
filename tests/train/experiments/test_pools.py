"""Worker processes and Dask clusters, and the checkpoints that pass through them."""

import json
import shutil
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import cloudpickle
import pytest
from distributed import LocalCluster

from collab_env.train.experiments import records, run_folder, worker
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.driver import drive
from collab_env.train.experiments.pools import cluster, open_pool
from collab_env.train.experiments.pools.segments import Failure, Segment, run_segment
from collab_env.train.experiments.progress import Bars
from tests.commands import python, wait_until
from tests.train.folders import LAB, NO_WAIT, trained, write_files

pytestmark = pytest.mark.slow

MINE = """
import os, pathlib, time

def learn(trial):
    if trial.seed == 0:
        os._exit(3)
    env = trial.make_env()
    trial.watch("no-wait")
    while not pathlib.Path(trial.settings["until"]).exists():
        env.reset()
        env.step(0)
        time.sleep(0.01)
"""
READS = """
import pathlib
LIMIT, SEEN = int(pathlib.Path(__file__).with_name("limit.txt").read_text()), []
LOG = open("mine.log", "a")

def learn(trial):
    SEEN.append(LOG.write(f"{LIMIT} "))
    return lambda seen: seen[:, 2] < LIMIT * len(SEEN)
"""
FILE_NAMES = ("my-learner", "my-learner", "v1.2", "v1.2")  # no import could reach the second


@pytest.fixture
def dask(tmp_path, monkeypatch):
    """A scheduler and one worker, both in this process."""
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)
    here = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    one = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with LocalCluster(host="127.0.0.1", **one, **here) as started:
        yield started
    while cluster._IDLE:
        cluster._IDLE.popitem()[0].close()


def test_a_dask_worker_needs_no_file_outlives_a_crash_and_reports_as_it_goes(dask, tmp_path):
    flags = {"learners": "mine.py:learn", "seeds": 3, "set": {"until": str(tmp_path / "enough")}}
    crashing, *others = (Segment(run, None, 15) for run in define_experiment({}, flags))
    Path("mine.py").unlink()
    heard = set()
    with open_pool(1, dask.scheduler_address, print) as pool:
        assert "exited with status 3" in pool.submit(crashing, print).result(120).text
        future = pool.submit(others[0], heard.add)
        wait_until(lambda: len(heard) >= 3 or future.done())
        assert not future.done()
        Path("enough").touch()
        assert records.RUN in future.result(120).files
        Path("enough").unlink()
        heard.clear()
        pool.submit(others[1], heard.add)
        wait_until(lambda: heard)
    wait_until(lambda: cluster._IDLE, seconds=20)  # the abandoned run is stopped


def test_a_package_with_a_data_file_and_a_spawned_pool_is_unpacked_on_a_worker(dask):
    write_files(LAB)
    (run,) = define_experiment({}, {"learners": "lab/agent.py:learn", "seeds": 1})
    shutil.rmtree("lab")
    with open_pool(1, dask.scheduler_address, print) as pool:
        assert cost_on(pool, run) == NO_WAIT


def test_files_that_a_run_writes_into_its_copy_are_noted(dask):
    write_files({"code/mine.py": "def learn(trial): open(__file__ + '.out', 'w'); return 'cutoff'"})
    (run,) = define_experiment({}, {"learners": "code/mine.py:learn", "seeds": 1})
    shutil.rmtree("code")
    with open_pool(1, dask.scheduler_address, print) as pool:
        notes = pool.submit(Segment(run, None, 15), print).result(120).notes
    assert notes[0].startswith("it wrote mine.py.out beside __file__, into a temporary copy")


def cost_on(pool, run):
    outcome = pool.submit(Segment(run, None, 15), print).result(120)
    assert not isinstance(outcome, Failure), outcome.text
    return json.loads(outcome.files[records.RUN])["cost"]


def packed(learner, limit):
    """A run whose files are gone from this machine."""
    file = learner.partition(":")[0]
    write_files({file: READS, Path(file).with_name("limit.txt"): str(limit)})
    (run,) = define_experiment({}, {"learners": learner, "seeds": 1})
    shutil.rmtree(Path(file).parent)
    return run


def test_a_warm_dask_worker_starts_each_run_clean_with_its_own_data(dask):
    runs = [packed(f"code/{name}.py:learn", 1 + n % 2) for n, name in enumerate(FILE_NAMES)]
    costs = []
    for run in runs:
        with open_pool(1, dask.scheduler_address, print) as pool:
            costs.append(cost_on(pool, run))
    assert costs[0] == costs[2] != NO_WAIT
    assert costs[1] == costs[3] == NO_WAIT
    assert Path("mine.log").read_text() == "1 2 1 2 "


def test_data_files_pass_from_a_windows_client_and_win_over_an_older_copy(dask, monkeypatch):
    run = packed("code/agent.py:learn", 2)
    source = run.own.bundle.sources["agent"]._replace(path=r"C:\code\agent.py")
    bundle = run.own.bundle._replace(
        sources={"agent": source}, roots=(r"C:\code",), homes=(r"C:\code",), working_folder="C:\\"
    )
    run = replace(run, own=replace(run.own, bundle=bundle))
    monkeypatch.syspath_prepend(Path("older").absolute())
    with open_pool(1, dask.scheduler_address, print) as pool:
        assert cost_on(pool, run) == NO_WAIT
        write_files({"older/agent.py": READS, "older/limit.txt": "1"})
        assert cost_on(pool, run) == NO_WAIT


def test_a_cluster_with_no_workers_says_so_once(dask):
    dask.scale(0)
    wait_until(lambda: not dask.scheduler.workers)
    notices = []
    with open_pool(1, dask.scheduler_address, notices.append) as pool:
        assert pool.width() == pool.width() == 1
    assert ["has no workers" in each for each in notices] == [True]


def test_a_worker_with_another_release_is_named(dask, monkeypatch):
    task = cluster._entry_point()
    monkeypatch.setattr(cluster, "_entry_point", lambda: lambda _, message: task("0.0", message))
    with pytest.raises(OSError, match=r"worker tcp://127.0.0.1:\d+ lacks collab-env 0.0"):
        trained(Path("out"), dask.scheduler_address, learners="q-learning")


def test_a_task_opens_where_collab_env_is_absent_and_says_that_it_is(tmp_path):
    (tmp_path / "task").write_bytes(cloudpickle.dumps(cluster._entry_point()))
    code = """import pickle, sys, types
worker = types.SimpleNamespace(address="there")
sys.modules.update(collab_env=None, distributed=types.SimpleNamespace(get_worker=lambda: worker))
print(pickle.loads(pickle.load(open("task", "rb"))("1.0", b"")))"""
    assert "worker there lacks collab-env 1.0" in python("-c", code, cwd=tmp_path)


class InThisProcess:
    """A pool whose worker has package versions of its own."""

    def __init__(self, monkeypatch, versions):
        self.monkeypatch, self.versions = monkeypatch, versions

    def width(self):
        return 1

    def submit(self, segment, report):
        future = Future()
        with self.monkeypatch.context() as patch:
            patch.setattr(records, "versions", lambda: self.versions)
            future.set_result(run_segment(segment))
        return future


@pytest.mark.parametrize(
    ("versions", "state", "seed", "said"),
    [
        ({"torch": "the worker's"}, b"sound", 0, "continuing from step 5"),
        ({"torch": "later"}, b"sound", 0, "from other package versions; that run starts over"),
        ({"torch": "the worker's"}, b"unfit", 0, "cannot go on (KeyError: 'unfit')"),
        ({"torch": "the worker's"}, b"sound", 1, "other settings; that run starts over"),
    ],
)
def test_a_checkpoint_is_the_workers_to_judge_and_never_fails_a_run_for_ever(
    tmp_path, monkeypatch, capsys, versions, state, seed, said
):
    def advance(run, saved, seconds, listener):
        if saved == b"unfit":
            raise KeyError("unfit")
        name = records.RUN if seconds else records.CHECKPOINT
        return records.SegmentResult({name: saved or (b"anew" if seconds else state)}, 5, 0.0)

    monkeypatch.setattr(worker, "advance", advance)
    runs = define_experiment({}, {"learners": "q-learning"})
    first = InThisProcess(monkeypatch, {"torch": "the worker's"})
    paused = first.submit(Segment(runs[0], None, 0), print).result()
    header, _ = run_folder.unseal(paused.files[records.CHECKPOINT])
    assert header["versions"] == first.versions
    run_folder.RunFolder(tmp_path).store(paused)
    drive({runs[seed]: tmp_path}, InThisProcess(monkeypatch, versions), 1, Bars(runs))
    assert said in capsys.readouterr().err
    assert (tmp_path / records.RUN).read_bytes() == (state if "continuing" in said else b"anew")
