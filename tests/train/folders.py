"""Making results folders, and looking into them."""

import json
import zipfile
from pathlib import Path

import psutil
import pytest
import torch

from collab_env import SCENARIOS
from collab_env.train.comparing import carried_out
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.results_folder import claim, read_entries
from tests import rational_solver

STORED = Path(__file__).parents[1] / "data" / "format-1"
NO_WAIT = pytest.approx(rational_solver.cost(*SCENARIOS["default"], lambda i, ell: ell < 2))
LAB = {  # a learner in a package, with relative imports, a data file and a spawned pool
    "lab/__init__.py": "",
    "lab/data/limit.txt": "1",
    "lab/parts/rule.py": "def below(limit): return lambda seen: seen[:, 2] < limit",
    "lab/agent.py": """
import multiprocessing, pathlib
from importlib import resources
from . import parts
from .parts.rule import below

def double(number):
    return 2 * number

def learn(trial):
    pathlib.Path("imported from").write_text(__file__)
    assert __name__ == "lab.agent"
    limit = int(resources.files("lab").joinpath("data/limit.txt").read_text())
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return below(pool.apply_async(double, [limit]).get(60))
""",
}


def write_files(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def all_gone(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


def claimed(folder, runs, notice=print, single=False):
    """The runs as they would be carried out in a folder, each with its place. None is trained."""
    with claim(folder, runs, single, notice) as places:
        return places


def trained(folder, scheduler=None, **flags):
    """Carry out a small experiment with no report. Gives each run's record, or else its error."""
    runs = define_experiment({}, {"seeds": 1, "steps": 200, **flags})
    with carried_out(runs, folder, None if scheduler else 1, scheduler, 15):
        places = [folder / entry["folder"] for entry in read_entries(folder)]
    return [
        json.loads((place / "run.json").read_text())
        if (place / "run.json").exists()
        else (place / "error.txt").read_text()
        for place in places
    ]


def outcomes(folder):
    """What must not depend on how an experiment was carried out: final weights and curves."""
    found = {}
    for path in sorted(folder.rglob("run.json")):
        with zipfile.ZipFile(path.with_name("model.zip")).open("policy.pth") as file:
            weights = {name: each.tolist() for name, each in torch.load(file).items()}
        curve = [(each["steps"], each["gap"]) for each in json.loads(path.read_text())["curve"]]
        found[path.parent.relative_to(folder).as_posix()] = weights, curve
    return found


def contents(folder):
    """Every file's bytes."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
