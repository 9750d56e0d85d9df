"""The slow uses of ``collab-env solve``: many rosters, a service level, a nearly full desk."""

import io
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from functools import partial

from benchmarks.speed.timing import Comparison, race, seconds, slower
from collab_env.cli import main

DESK = "--mu1 2 --mu2 3 --h0 60 --h1 150 --h2 60"  # that of docs/staffing.md
ROSTERS = "--arrival-rate 8 --c1 3-23 --c2 1-11 --c1-wage 25 --c2-wage 100"
LARGE, TARGET = "--arrival-rate 215 --c1 100 --c2 30", "--answer-within 1/12 --service-level 90%"


def rows(repeats: int) -> Iterator[Comparison]:
    """Each peer is the same command, on less work. Times leave out imports."""
    one = partial(_solve, "--arrival-rate 8 --c1 13 --c2 6")
    one()
    many = partial(_solve, ROSTERS)
    yield slower(
        "`collab-env solve`, 231 rosters", "the middle one", seconds(many), seconds(one, repeats)
    )

    for name, flags, runs in (("231 rosters", ROSTERS, 1), ("100 agents", LARGE, repeats)):
        times = race(partial(_solve, f"{flags} {TARGET}"), partial(_solve, flags), runs)
        yield slower(f"`collab-env solve`, {name}, with a service level", "without", *times)

    near, peer = (partial(_solve, f"--arrival-rate {rate} --c1 4 --c2 2") for rate in (9.997, 9.97))
    work = "`collab-env solve` at 99.97% of capacity"
    yield slower(work, "99.7%, a tenth of the room", seconds(near), seconds(peer))


def _solve(flags: str) -> None:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as messages:
        try:
            main(f"solve {DESK} {flags}".split())
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(messages.getvalue()) from None
