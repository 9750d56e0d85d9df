"""What importing costs, and what works where something is missing."""

import os
import shutil
from pathlib import Path

import pytest

from tests.commands import bound_by_permissions, python

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]


def copy_package(folder):
    """Lay the package out in a folder as an install would, with no compiled kernel."""
    ignore = shutil.ignore_patterns("__pycache__", "baselines", "train")
    for name in ("", "baselines"):
        shutil.copytree(ROOT / (name or "collab_env"), folder / "collab_env" / name, ignore=ignore)
    return folder / "collab_env"


@pytest.mark.parametrize(
    ("code", "unloaded"),
    [
        (
            "import gymnasium; env = gymnasium.make('collab_env:CollabClearing-v0'); "
            "env.reset(); env.step(0)",
            {"numba", "torch", "matplotlib"},
        ),
        ("import collab_env.cli", {"numba", "torch", "matplotlib"}),
        ("import collab_env.baselines, collab_env.train", {"torch", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unloaded):
    loaded = set(python("-c", f"{code}; import sys; print(*sys.modules)").split())
    assert "collab_env" in loaded
    assert not loaded & (unloaded | {"baselines", "train", "cli"})


def test_a_read_only_install_with_a_read_only_home(tmp_path):
    prefix = bound_by_permissions()
    copy_package(tmp_path)
    for folder in (tmp_path, *filter(Path.is_dir, tmp_path.rglob("*"))):
        folder.chmod(0o555)
    code = (
        "import gymnasium, collab_env.baselines as b; "
        "envs = gymnasium.make_vec('CollabClearing-v0'); envs.reset(); "
        "print(b.__file__, b.evaluate('optimal', envs).cost)"
    )
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
    place, cost = python("-c", code, prefix=prefix, cwd=tmp_path, env=environment).rsplit(None, 1)
    assert Path(place).is_relative_to(tmp_path)
    assert float(cost) == pytest.approx(33.796888889)
    assert not list(tmp_path.rglob("*.nbi"))


def test_cached_kernels_follow_an_edit_of_a_file_that_they_inline(tmp_path):
    model = copy_package(tmp_path) / "model"
    code = (
        "import gymnasium; from collab_env.batch import kernels; "
        "envs = gymnasium.make_vec('CollabClearing-v0', c1=1, queue=1, start=0, h0=2, "
        "clock='embedded'); envs.reset(); "
        "print(envs.batch.states['owed_cost'][0], len(kernels.restart.stats.cache_hits))"
    )

    def first_cost_and_cache_hits():
        environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
        return python("-B", "-c", code, cwd=tmp_path, env=environment).split()

    def edit(name, old, new):
        text = (model / name).read_text("utf-8")
        assert text.count(old) == 1
        (model / name).write_text(text.replace(old, new), "utf-8")

    # One service of mean 1, at h1 = 1, while one job queues at h0 = 2.
    assert first_cost_and_cache_hits() == ["3.0", "0"]
    assert first_cost_and_cache_hits() == ["3.0", "1"]
    edit("system.py", "i * system.h0", "5 * i * system.h0")
    assert first_cost_and_cache_hits() == ["11.0", "0"]
    edit("dynamics.py", "holding_cost(params,", "2 * holding_cost(params,")
    assert first_cost_and_cache_hits() == ["22.0", "0"]


def test_cached_kernels_of_the_solver_follow_such_an_edit(tmp_path):
    system = copy_package(tmp_path) / "model" / "system.py"
    code = (
        "import numpy, collab_env; from collab_env.model.dynamics import make_params; "
        "from collab_env.baselines.exact.recursions import least_costs; "
        "params = make_params(collab_env.System(1, 1, 1, 1, 2, 1, 1)); "
        "print(least_costs(params, 1, 1.0, numpy.empty((0, 0)))[0])"
    )
    options = {"cwd": tmp_path, "env": {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}}
    assert float(python("-B", "-c", code, **options)) == 2 + 1 + 1
    assert list(tmp_path.rglob("*least_costs*.nbi"))
    text = system.read_text("utf-8")
    system.write_text(text.replace("i * system.h0", "5 * i * system.h0"), "utf-8")
    assert float(python("-B", "-c", code, **options)) == 10 + 1 + 1
