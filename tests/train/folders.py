"""Looking into results folders."""

import json
import zipfile
from pathlib import Path

import torch

STORED = Path(__file__).parents[1] / "data" / "format-1"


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
