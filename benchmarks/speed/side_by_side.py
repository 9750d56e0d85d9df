"""Doing the same job in this checkout and in an earlier commit, each in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

EARLIER = "04819ce"
CHECKOUT = Path(__file__).resolve().parents[2]
# A child's peak memory starts from its parent's size, so a small process stands between them.
_RELAY = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"


@contextmanager
def worker(tree: Path = CHECKOUT) -> Iterator[Callable[..., Any]]:
    """Gives ``do(name, *arguments)``, which calls a function of ``jobs`` on the tree's package."""
    script = str(Path(__file__).with_name("jobs.py"))
    with subprocess.Popen(
        [sys.executable, "-S", "-c", _RELAY, sys.executable, "-P", script],
        env=os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def do(*job: Any) -> Any:
            assert process.stdout is not None
            print(json.dumps(job), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise RuntimeError(f"the job {job} failed in {tree}")
            return json.loads(answer)

        if not Path(place := do("source")).resolve().is_relative_to(tree.resolve()):
            raise RuntimeError(f"the worker for {tree} imported {place}")
        yield do


def earlier_tree() -> Path:
    """The files of the commit ``EARLIER``, which are kept until this process ends."""
    return Path(_unpacked().name)


@cache
def _unpacked() -> tempfile.TemporaryDirectory:
    command = ["git", "-C", str(CHECKOUT), "archive", "--format=zip", EARLIER]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise SystemExit(
            f"this part needs a clone that has commit {EARLIER}: git fetch --unshallow"
        )
    folder = tempfile.TemporaryDirectory()
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder.name)
    return folder
