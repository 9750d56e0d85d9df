"""What importing costs, and what works where something is missing."""

import os
import shutil
from pathlib import Path

import pytest

from tests.commands import bound_by_permissions, python

ROOT = Path(__file__).parents[1]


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
    prefix, package = bound_by_permissions(), tmp_path / "collab_env"
    for name in ("", "baselines"):
        ignore = shutil.ignore_patterns("__pycache__", "baselines", "train")
        shutil.copytree(ROOT / (name or "collab_env"), package / name, ignore=ignore)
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
