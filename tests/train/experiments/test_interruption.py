"""However an experiment is carried out or interrupted, it ends with the same results."""

import os
import signal
from unittest.mock import patch

import pytest
from distributed import Client, LocalCluster
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from tests.commands import refusal, run, run_json, started, wait_until
from tests.train.folders import all_gone, outcomes, truncate

pytestmark = pytest.mark.slow

# The small replay buffer wraps round.
EXPERIMENT = "seeds = 1\nsteps = 30_000\n[learner]\nppo = {}\ndqn = { buffer_size = 5_000 }"
OFTEN = ("--checkpoint-every", 0)


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    path = tmp_path_factory.mktemp("experiment") / "experiment.toml"
    path.write_text(EXPERIMENT)
    return lambda out, *flags: ("compare", path, "--out", out, *flags)


@pytest.fixture(scope="module")
def uninterrupted(compare, tmp_path_factory):
    out = tmp_path_factory.mktemp("uninterrupted")
    run_json(*compare(out, "--jobs", 1))
    assert len(outcomes(out)) == 2
    return outcomes(out)


def checkpoint(out, learner):
    return out / "runs" / "default" / learner / "seed-0" / "checkpoint.bin"


def test_each_learner_goes_on_after_sigkill(compare, uninterrupted, tmp_path):
    for learner in ("ppo", "dqn"):
        with started(*compare(tmp_path, "--jobs", 1, *OFTEN)) as process:
            wait_until(checkpoint(tmp_path, learner).exists)
            workers = process.children(recursive=True)
            process.kill()
        assert not checkpoint(tmp_path, learner).with_name("run.json").exists()
        wait_until(lambda workers=workers: all_gone(workers))
    result = run(*compare(tmp_path))
    assert "1 of 2 runs were already finished" in result.err
    assert "dqn, seed 0: continuing from step" in result.err
    assert outcomes(tmp_path) == uninterrupted
    for folder, (_, curve) in uninterrupted.items():
        logged = EventAccumulator(str(tmp_path / folder)).Reload().Scalars("exact/gap")
        assert [event.step for event in logged] == [steps for steps, _ in curve]


def test_ctrl_c_then_a_damaged_checkpoint_then_two_jobs(compare, uninterrupted, tmp_path):
    with started(*compare(tmp_path, "--jobs", 1, *OFTEN)) as process:
        wait_until(checkpoint(tmp_path, "ppo").exists)
        process.suspend()
        assert "is in use" in refusal(*compare(tmp_path))
        workers = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        process.resume()
        _, err = process.communicate(timeout=60)
        assert process.returncode == 130
    assert "run the same command again" in err
    assert "Traceback" not in err
    wait_until(lambda: all_gone(workers))

    truncate(checkpoint(tmp_path, "ppo"))
    assert "checkpoint.bin is truncated" in run(*compare(tmp_path, "--jobs", 2)).err
    assert outcomes(tmp_path) == uninterrupted


def test_a_killed_local_worker_is_replaced(compare, uninterrupted, tmp_path):
    with started(*compare(tmp_path, "--jobs", 1, *OFTEN)) as process:
        wait_until(checkpoint(tmp_path, "dqn").exists)
        max(process.children(), key=lambda child: child.memory_info().rss).kill()
        _, err = process.communicate(timeout=300)
        assert process.returncode == 0, err
    assert outcomes(tmp_path) == uninterrupted


def test_a_dask_cluster_that_loses_a_worker(compare, uninterrupted, tmp_path):
    here = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        patch.dict(os.environ),  # Dask leaves its workers' settings there
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **here) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        with started(*compare(tmp_path, "--scheduler", cluster.scheduler_address, *OFTEN)) as job:
            wait_until(checkpoint(tmp_path, "dqn").exists)
            busy = []
            wait_until(lambda: busy.extend(w for w, t in client.processing().items() if t) or busy)
            os.kill(pids[busy[0]], signal.SIGKILL)
            _, err = job.communicate(timeout=300)
            assert job.returncode == 0, err
    assert outcomes(tmp_path) == uninterrupted
