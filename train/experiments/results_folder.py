"""Taking a folder for an experiment, without harm to anything that is already there."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from collab_env.files.atomic import PARTIAL_PREFIX, cannot_write, write_atomically
from collab_env.train.experiments import records
from collab_env.train.experiments.plan import Run

LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other processes. The lock dies with its holder, however that ends."""
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise ValueError(
            f"{folder} is in use by another collab-env; wait for it, or choose another --out"
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claim(folder: Path, runs: Sequence[Run], single: bool) -> Iterator[list[Path]]:
    """Lock a folder that is empty or holds this experiment, and yield each run's own folder.

    A ``single`` run is kept at the top. An experiment may also grow: a folder is accepted if all
    of its runs are among those asked for.
    """
    entries: list[dict[str, Any]] = [
        {"folder": "." if single else run.folder, **run.describe()} for run in runs
    ]
    path = folder / records.EXPERIMENT
    if folder.is_dir() and not path.exists() and any(map(_is_content, folder.iterdir())):
        raise ValueError(f"{folder} holds files but no {path.name}; choose a new or empty --out")
    with locked(folder):
        stored = read_entries(folder) if path.exists() else []
        if difference := _first_difference(stored, entries):
            raise ValueError(
                f"{folder} holds a different experiment ({difference}); choose another --out"
            )
        if stored != entries:
            write_atomically(
                path, json.dumps({"format": records.FORMAT, "runs": entries}, indent=1)
            )
        yield [folder / entry["folder"] for entry in entries]


def read_entries(folder: Path) -> list[dict[str, Any]]:
    """The runs that a results folder was made for, finished or not."""
    path = folder / records.EXPERIMENT
    if not path.exists():
        raise ValueError(f"{folder} is not a results folder: it has no {path.name}")
    entries = records.read_json(path, ["runs"])["runs"]
    for entry in entries:
        if not (isinstance(entry, dict) and {"folder", *records.IDENTITY} <= entry.keys()):
            raise records.DamagedError(path, "damaged: a run is not fully described")
        if Path(entry["folder"]).is_absolute() or ".." in Path(entry["folder"]).parts:
            raise records.DamagedError(path, f"damaged: {entry['folder']!r} is outside the folder")
    return entries


def _is_content(path: Path) -> bool:
    return path.name not in (LOCK, ".DS_Store") and not path.name.startswith(PARTIAL_PREFIX)


def _first_difference(stored: list[dict[str, Any]], asked: list[dict[str, Any]]) -> str:
    by_folder = {entry["folder"]: _flat(entry) for entry in asked}
    for entry in stored:
        label = f"{entry['scenario']}, {entry['learner']}, seed {entry['seed']}"
        if entry["folder"] not in by_folder:
            return f"it has the run {label}, which was not asked for"
        now = by_folder[entry["folder"]]
        for key, value in _flat(entry).items():
            if now.get(key) != value:
                return f"{label} has {key} = {value!r}, not {now.get(key)!r}"
    return ""


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    plain = {key: value for key, value in entry.items() if not isinstance(value, dict)}
    return plain | entry["environment"] | entry["settings"]
