"""The files of one run: their names, and reading them back without running any of their content."""

import hashlib
import json
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import collab_env
from collab_env.model.problem import Problem, make_problem

FORMAT = 1
RUN = "run.json"  # written last, so a run is finished exactly when it exists
MODEL = "model.zip"
POLICY = "policy.csv"
CHECKPOINT = "checkpoint.bin"
FAILURE = "error.txt"
EVENTS = "events.out.tfevents."
EXPERIMENT = "experiment.json"

IDENTITY = ("scenario", "learner", "seed", "environment", "algorithm", "preset", "settings")
_RESULTS = ("steps", "seconds", "cost", "optimal_cost", "gap", "curve", "sha256", "versions")
_PACKAGES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class Slice(NamedTuple):
    """What a worker returns: files in the order to write them, and how far the run has come."""

    files: dict[str, bytes]
    steps: int
    gap: float


class DamagedError(ValueError):
    """A stored file is not as it was written."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path} is {cause}")
        self.path, self.cause = path, cause


def events_name(first_step: int) -> str:
    """One event file for each slice. A slice that is done again replaces its own."""
    return f"{EVENTS}{first_step:013d}"


def digest(content: bytes) -> str:
    """The checksum by which damage is found."""
    return hashlib.sha256(content).hexdigest()


def versions() -> dict[str, str]:
    """The software that decides a run's result."""
    found = {name: metadata.version(name) for name in _PACKAGES}
    return {"collab-env": collab_env.__version__, "python": platform.python_version(), **found}


def read_json(path: Path, keys: Iterable[str]) -> dict[str, Any]:
    """Read one of our versioned files, which must have the given keys."""
    try:
        content = json.loads(path.read_bytes())
    except ValueError:
        raise DamagedError(path, "truncated or damaged: it is not valid JSON") from None
    if not isinstance(content, dict) or "format" not in content:
        raise ValueError(f"{path} was not written by collab-env: it has no format version")
    if content["format"] != FORMAT:
        raise ValueError(
            f"{path} has format {content['format']!r}, but this collab-env reads format {FORMAT}; "
            "upgrade collab-env"
        )
    if missing := [key for key in keys if key not in content]:
        raise DamagedError(path, f"damaged: it lacks {', '.join(missing)}")
    return content


def read_run(folder: Path, needed: Iterable[str] = ()) -> dict[str, Any]:
    """A finished run's record, once its files are found whole.

    A file that is not ``needed`` may be absent, since people delete models to save space.
    """
    record = read_json(folder / RUN, IDENTITY + _RESULTS)
    for name in (MODEL, POLICY):
        path = folder / name
        if not path.exists():
            if name in needed:
                raise DamagedError(path, "missing")
        elif record["sha256"].get(name) not in _digests(path):
            raise DamagedError(path, f"truncated or changed: its checksum differs from {RUN}")
    return record


def _digests(path: Path) -> list[str]:
    content = path.read_bytes()  # git on Windows may have changed the line ends of a text file
    return [digest(content), digest(content.replace(b"\r\n", b"\n"))]


def problem_of(record: dict[str, Any]) -> Problem:
    """The problem that a stored run was trained on."""
    return make_problem(**record["environment"])
