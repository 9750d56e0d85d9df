"""The files of one run: their names, and how to read them back without running any code.

For each run, ``experiment.json`` has the keys of ``run.json`` that say what was run, its ``source``
and ``suite``, and its ``folder``. An ``environment`` of more than 2,000 characters is there only
once, under ``environments`` by scenario. ``used_settings``, ``module_values`` and the index's
``part`` are optional, so they needed no new format.

Format 2 lacks ``notes`` and ``never_updated``, which are read as empty and false. Format 1 also
lacks ``env``, ``source``, ``suite``, ``details`` and ``other_tests``, which are read as
``clearing``, null or empty.
"""

import functools
import hashlib
import json
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import collab_env
from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem

FORMAT = 3
RUN = "run.json"  # written last, so a run is finished exactly when it exists
MODEL = "model.zip"
STATISTICS = "vecnormalize.pkl"  # beside a model that was trained under VecNormalize
POLICY = "policy.csv"
CHECKPOINT = "checkpoint.bin"
FAILURE = "error.txt"
EVENTS = "events.out.tfevents."
EXPERIMENT = "experiment.json"
PAGE = "report.html"

# What each key that format 2 added would have held in format 1.
ADDED_IDENTITY = {"env": "clearing", "source": None, "suite": None}
_ADDED_RESULTS = ("details", "other_tests")  # both empty

_FIRST_IDENTITY = ("scenario", "learner", "seed", "environment", "algorithm", "preset", "settings")
IDENTITY = (*_FIRST_IDENTITY, *ADDED_IDENTITY)
_RESULTS = ("steps", "seconds", "cost", "optimal_cost", "gap", "curve", "sha256", "versions")
_PACKAGES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class SegmentResult(NamedTuple):
    """What a worker returns: files in the order to write them, and how far the run has come."""

    files: dict[str, bytes]
    steps: int
    gap: float | None
    notes: Sequence[str] = ()


class DamagedError(ValueError):
    """A stored file is not as it was written."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path} is {cause}")
        self.path, self.cause = path, cause


def events_name(first_step: int) -> str:
    """The name of a segment's TensorBoard file, which a repeat of that segment replaces."""
    return f"{EVENTS}{first_step:013d}"


def policy_name(test: str | None) -> str:
    """The file name of the policy table on a run's own problem, or on one of its other tests."""
    return POLICY if test is None else f"policy-{test}.csv"


def policy_files(problem: Problem) -> dict[str, Problem]:
    """The name of each table of a run on this problem, with the problem that the table is for."""
    return {POLICY: problem} | {policy_name(k): each for k, each in problem.other_tests().items()}


def digest(content: bytes) -> str:
    """The checksum by which damage is found."""
    return hashlib.sha256(content).hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that can affect a run's result."""
    found = {"collab-env": collab_env.__version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def format_json(content: Mapping[str, Any]) -> str:
    """Indented JSON. A list of numbers stays on one line, since it may hold thousands."""
    text = json.dumps(content, indent=1, allow_nan=False)
    return re.sub(r"\[\n[-+.,e\d\s]+\]", lambda found: "".join(found[0].split()), text)


def plain_data(table: Any) -> dict[str, Any]:
    """The items of a table that JSON can hold, with NumPy's numbers and arrays as Python's."""
    plain: dict[str, Any] = {}
    for name, value in list(table.items()) if isinstance(table, Mapping) else ():
        with suppress(Exception):  # it is left out, as a class or an infinite number is
            value = plain_data(value) if isinstance(value, Mapping) else value
            text = json.dumps({name: value}, allow_nan=False, default=lambda each: each.tolist())
            plain |= json.loads(text)
    return plain


def read_json(path: Path, keys: Iterable[str]) -> dict[str, Any]:
    """Read one of our versioned files as it is stored. It must have the given keys."""
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise DamagedError(path, "truncated or damaged: it is not valid JSON") from None
    if not isinstance(content, dict) or "format" not in content:
        raise ValueError(f"{path} was not written by collab-env: it has no format version")
    if content["format"] not in range(1, FORMAT + 1):
        raise ValueError(
            f"{path} has format {content['format']!r}, but this collab-env reads formats 1 to "
            f"{FORMAT}; upgrade collab-env"
        )
    if missing := [key for key in keys if key not in content]:
        raise DamagedError(path, f"damaged: it lacks {', '.join(missing)}")
    return content


def describes_run(entry: Any) -> bool:
    """Whether stored data says, in full, what was run."""
    return (
        isinstance(entry, dict)
        and all(key in entry for key in IDENTITY)
        and all(isinstance(entry[key], str) for key in ("scenario", "learner", "algorithm"))
        and all(isinstance(entry[key], dict) for key in ("environment", "settings"))
        and all(isinstance(n, int) for n in (entry["seed"], entry["settings"].get("steps")))
    )


def entry_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a run's record that ``experiment.json`` lists."""
    return {key: record[key] for key in (*IDENTITY, "module_values") if key in record}


def read_record(path: Path) -> dict[str, Any]:
    """A ``run.json`` of any format, with the keys of the present one."""
    record = read_json(path, _RESULTS)
    if record["format"] == 1:
        record = ADDED_IDENTITY | {key: {} for key in _ADDED_RESULTS} | record
    record = {"notes": [], "never_updated": False} | record
    notes = record["notes"]
    if not (isinstance(notes, list) and all(isinstance(note, str) for note in notes)):
        raise DamagedError(path, "damaged: its notes are not a list of texts")
    tables = (*_ADDED_RESULTS, "sha256")
    if not (describes_run(record) and all(isinstance(record.get(key), dict) for key in tables)):
        raise DamagedError(path, "damaged: the run is not fully described")
    return record


def read_run(folder: Path, needed: Iterable[str] = ()) -> dict[str, Any]:
    """A finished run's record, after checking its files against their checksums.

    A file that is not ``needed`` may be absent, since people delete models to save space.
    """
    record = read_record(folder / RUN)
    for name in dict.fromkeys([*record["sha256"], POLICY, *needed]):
        path = folder / Path(name).name
        if not path.exists():
            if name in needed:
                raise DamagedError(path, "missing")
        elif record["sha256"].get(name) not in _digests(path):
            raise DamagedError(path, f"truncated or changed: its checksum differs from {RUN}")
    return record


def _digests(path: Path) -> list[str]:
    content = path.read_bytes()  # git on Windows may have changed the line ends of a text file
    return [digest(content), digest(content.replace(b"\r\n", b"\n"))]


def problem_of(record: Mapping[str, Any]) -> Problem:
    """The problem that a stored run was trained on."""
    return make_problem(env=record["env"], **record["environment"])
