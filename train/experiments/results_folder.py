"""A results folder's lock, and its index of runs, ``experiment.json``.

Adding runs never overwrites what a folder holds, and a lost index is rebuilt from the runs.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from collab_env.files.atomic import PARTIAL_PREFIX, cannot_write, write_atomically
from collab_env.train.experiments import records
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.resuming import (
    ConflictError,
    Entry,
    ResumePlan,
    key_of,
    label_of,
)
from collab_env.train.experiments.suites import DrawnSuite, Suite, find_suite

LOCK = ".lock"
_TOP = "."  # where the train command puts its one run: in the results folder itself
_LONG = 2000  # an environment of more characters than this is stored once, not in every run
_RUN_FOLDERS = ("", "runs/*/*/seed-*/", "runs/*/*/steps-*/seed-*/")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder against other processes. The lock is freed even if its holder is killed."""
    from filelock import FileLock, Timeout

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
def claim(
    folder: Path, runs: Sequence[Run], single: bool, notice: Callable[[str], None]
) -> Iterator[dict[Run, Path]]:
    """Lock a results folder, add the runs to its index, and yield the folder of each run.

    A learner that is already there keeps the settings that it was started with, so the runs that
    are yielded may differ from those given. The folder must be empty or hold results. A ``single``
    run, as the train command makes, is stored in the folder itself and cannot share it.
    """
    has_files = folder.is_dir() and any(map(_is_content, folder.iterdir()))
    if has_files and not ((folder / records.EXPERIMENT).exists() or _has_runs(folder)):
        raise ValueError(
            f"{folder} holds files but no {records.EXPERIMENT}; choose a new or empty --out"
        )
    with locked(folder):
        is_new = not any(map(_is_content, folder.iterdir()))
        stored, rebuilt = ([], "") if is_new else _read_index(folder)
        try:
            plan = ResumePlan(stored, runs, lambda e: (folder / e["folder"] / records.RUN).exists())
            entries, places = _place(folder, plan, single)
        except ConflictError as error:
            raise ValueError(
                f"{folder} holds a different experiment ({error}); choose another --out"
            ) from None
        part = runs[0].suite.describe_part() if runs[0].suite else None
        if rebuilt or stored != entries or part != _read_part(folder):
            _write_index(folder, entries, part)
        for message in filter(None, (rebuilt, *plan.notices)):
            notice(message)
        yield places


def _place(folder: Path, plan: ResumePlan, single: bool) -> tuple[list[Entry], dict[Run, Path]]:
    entries, places = {key_of(entry): entry for entry in plan.kept}, {}
    for run in plan.runs:
        entry = {"folder": _TOP if single else run.folder, **run.describe()}
        if key_of(entry) not in entries:
            _check_vacant(folder / entry["folder"], entry)
        places[run] = folder / entries.setdefault(key_of(entry), entry)["folder"]
    for entry in plan.kept:
        if (entry["folder"] == _TOP) != single or (single and len(entries) > 1):
            command = "train" if entry["folder"] == _TOP else "compare"
            raise ConflictError(f"it has the run {label_of(entry)}, made by {command}")
    return list(entries.values()), places


def _check_vacant(place: Path, entry: Entry) -> None:
    """Refuse to put a run where a different one, which the index does not list, has finished."""
    with suppress(OSError, records.DamagedError):
        record = records.read_record(place / records.RUN)
        if any(record[key] != entry[key] for key in records.IDENTITY):
            raise ConflictError(f"it has the run {label_of(record)} in that place")


def read_entries(folder: Path) -> list[Entry]:
    """The runs that a results folder was made for, finished or not, each with its ``folder``.

    If the index is lost, only the finished runs can be found.
    """
    entries, rebuilt = _read_index(folder)
    if not entries:
        raise ValueError(rebuilt or f"{folder} lists no runs")
    return entries


def read_suite(folder: Path, stored: dict[str, Any] | None) -> Suite | None:
    """The suite that a folder's runs name, or the part of it that was last asked for."""
    if stored is None:
        return None
    try:
        suite = find_suite("{name}-v{version}".format(**stored), stored.get("draw"))
    except ValueError:
        raise ValueError(
            f"{folder} holds version {stored['version']} of the suite {stored['name']!r}, "
            "which this collab-env does not know; upgrade collab-env"
        ) from None
    if isinstance(suite, DrawnSuite) and (part := _read_part(folder)):
        with suppress(TypeError, ValueError):  # if it is damaged, only whole results get a score
            return suite.part(**part)
    return suite


def _read_part(folder: Path) -> Any:
    with suppress(OSError, records.DamagedError):
        return records.read_json(folder / records.EXPERIMENT, []).get("part")
    return None


def mend(folder: Path, notice: Callable[[str], None]) -> None:
    """If the index is lost, say so, and write it again unless the folder is read-only or busy."""
    entries, rebuilt = _read_index(folder)
    if entries and rebuilt:
        notice(rebuilt)
        with suppress(OSError, ValueError), locked(folder):
            _write_index(folder, read_entries(folder))


def _write_index(folder: Path, entries: list[Entry], part: dict[str, Any] | None = None) -> None:
    """Write ``experiment.json``: the list of runs, and the part of a suite to score them on.

    A long ``environment`` is left out of its runs, and stored once under ``environments``.
    """
    environments = {entry["scenario"]: entry["environment"] for entry in entries}
    long = {name: each for name, each in environments.items() if len(json.dumps(each)) > _LONG}
    runs = [
        {k: v for k, v in entry.items() if k != "environment" or entry["scenario"] not in long}
        for entry in entries
    ]
    content = {"format": records.FORMAT, "suite": entries[0]["suite"], "runs": runs}
    content |= {key: value for key, value in {"part": part, "environments": long}.items() if value}
    write_atomically(folder / records.EXPERIMENT, records.format_json(content))


def _read_index(folder: Path) -> tuple[list[Entry], str]:
    """The index's entries, and a notice for the user that is empty unless they were rebuilt."""
    path = folder / records.EXPERIMENT
    try:
        return _listed(path), ""
    except (FileNotFoundError, NotADirectoryError):
        fault = f"{path} is missing"
        if not _has_runs(folder):
            raise ValueError(f"{folder} is not a results folder: it has no {path.name}") from None
    except records.DamagedError as error:
        fault = str(error)
        if not _has_runs(folder):
            raise
    entries = []
    for found in _files(folder, records.RUN):
        with suppress(records.DamagedError):
            record, place = records.read_record(found), found.parent.relative_to(folder).as_posix()
            entries.append({"folder": place} | records.entry_of(record))
    return sorted(entries, key=key_of), f"{fault}; rebuilt it from {len(entries)} finished runs"


def _listed(path: Path) -> list[Entry]:
    content = records.read_json(path, ["runs"])
    added, entries = records.ADDED_IDENTITY if content["format"] == 1 else {}, []
    for stored in content["runs"] if isinstance(content["runs"], list) else [None]:
        entry: Entry = added | stored if isinstance(stored, dict) else {}
        with suppress(KeyError, TypeError):
            entry.setdefault("environment", content["environments"][entry["scenario"]])
        if not (records.describes_run(entry) and isinstance(entry.get("folder"), str)):
            raise records.DamagedError(path, "damaged: a run is not fully described")
        if Path(entry["folder"]).anchor or ".." in Path(entry["folder"]).parts:
            raise records.DamagedError(path, f"damaged: {entry['folder']!r} is outside the folder")
        entries.append(entry)
    return entries


def _files(folder: Path, name: str) -> Iterator[Path]:
    """Each run's file of this name. A subfolder with its own index is a separate experiment."""
    for place in _RUN_FOLDERS:
        for path in folder.glob(place + name):
            if path.parent == folder or not path.with_name(records.EXPERIMENT).exists():
                yield path


def _has_runs(folder: Path) -> bool:
    """Whether collab-env wrote a run here. Another program's ``run.json`` does not count."""
    for name in (records.RUN, records.CHECKPOINT):
        for path in _files(folder, name):
            with suppress(OSError), path.open("rb") as file:
                if b'"collab-env":' in file.read(2**20):
                    return True
    return False


def _is_content(path: Path) -> bool:
    return path.name not in (LOCK, ".DS_Store") and not path.name.startswith(PARTIAL_PREFIX)
