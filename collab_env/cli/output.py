"""Printing: results on stdout, and all else on stderr. No text is read as markup."""

import json
import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

PATIENCE = 0.5  # seconds of work before any progress is shown


def console(stderr: bool = False) -> Console:
    """A console that, when piped, never wraps a line."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 10_000
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def warn(message: object) -> None:
    """Print a warning on standard error."""
    print("warning:", message, file=sys.stderr)


def note(message: str) -> None:
    """Print on standard error how some input was read."""
    print("note:", message, file=sys.stderr)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Give a function of a step's name, the steps done and their total, which a terminal shows.

    The line is on standard error, appears only if the work takes a while, and is wiped at the end.
    """
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    screen = console(stderr=True)
    if not (sys.stderr.isatty() and screen.is_interactive):
        yield lambda step, done, total: None
        return
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(
        *columns, console=screen, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    task, timer = bar.add_task("Solving", total=None), threading.Timer(PATIENCE, bar.start)
    timer.start()
    try:
        yield lambda step, done, total: bar.update(
            task, description=step, completed=done, total=total
        )
    finally:
        timer.cancel()
        timer.join()
        bar.stop()


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    console().print(text, style=style)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """Print a table whose first ``labels`` columns are set left, and the rest right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for n, name in enumerate(header):
        table.add_column(name, justify="left" if n < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    screen = console()
    needed = screen.measure(table, options=screen.options.update_width(10_000)).maximum
    table.collapse_padding = needed > min(screen.width, 100)  # piped text is read too
    with screen.capture() as captured:
        screen.print(table)
    print("", *(line.rstrip() for line in captured.get().splitlines()), "", sep="\n")


def show(parts: Iterable[str | tuple[Any, ...]]) -> None:
    """Print some lines and tables."""
    for part in parts:
        if isinstance(part, str):
            say(part)
        else:
            show_table(*part)


def show_json(content: dict[str, Any]) -> None:
    """Print strict JSON, in which a number that is infinite or not known is null."""
    print(json.dumps(_finite(content), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
