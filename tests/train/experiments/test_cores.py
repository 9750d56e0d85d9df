import os

import pytest

from collab_env.train.experiments.cores import cores
from tests.train.folders import write_files

OLD_PERIOD = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "2500000 100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "-1\n", **OLD_PERIOD}, 8),
        ({"cpu/cpu.cfs_quota_us": "50000\n", **OLD_PERIOD}, 1),
    ],
)
def test_a_containers_quota_is_heeded(files, count, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    write_files(files)
    assert cores(tmp_path) == count
