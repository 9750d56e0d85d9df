"""Running ``collab-env``, in this process or in one of its own."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import NamedTuple

import psutil
import pytest

from collab_env.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return Result(stop.value.code, out.getvalue(), err.getvalue())


def run_json(*arguments):
    """The one strict JSON object of a command that succeeds."""
    result = run(*arguments, "--json")
    assert result.status == 0, result.err
    return json.loads(result.out, parse_constant=pytest.fail)


def refusal(*arguments, status=2):
    """The one line with which a command refuses."""
    result = run(*arguments)
    assert (result.status, result.out) == (status, ""), result.err
    (line,) = result.err.splitlines()
    return line


def python(*arguments, prefix=(), **options):
    """What a new interpreter prints, if it succeeds."""
    command = [*prefix, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def started(*arguments, prefix=()):
    """A command in a process group of its own, as in a terminal."""
    command = [*prefix, sys.executable, "-m", "collab_env", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def bound_by_permissions():
    """A command prefix under which file permissions hold, even for root."""
    if os.geteuid():
        return ()
    prefix = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override")
    if not shutil.which("setpriv") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("root ignores file permissions")
    return prefix
