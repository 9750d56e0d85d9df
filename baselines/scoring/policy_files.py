"""Policy tables as CSV: one row for each decision, with the columns ``i``, ``l`` and ``action``."""

import csv
import io
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from collab_env.baselines.scoring.inspection import inspect_env
from collab_env.baselines.scoring.policy_queries import check_table
from collab_env.checks import suggestion
from collab_env.files.atomic import write_atomically
from collab_env.files.text_input import parse_number, read_text
from collab_env.model.limits import check_size

COLUMNS = ("i", "l", "action")
MAX_BYTES = 64 * 2**20
_TITLE_LINES = 100
_WORDS = {"true": 1, "false": 0}


def format_policy_table(table: Any) -> str:
    """The text of the CSV file. Chances keep every digit."""
    lines = [",".join(COLUMNS)]
    for i, row in enumerate(check_table(table).astype(np.float64).tolist()):
        lines += [f"{i},{ell},{int(a) if a in (0, 1) else a}" for ell, a in enumerate(row)]
    return "\n".join(lines) + "\n"


def write_policy_table(path: str | PathLike[str], table: Any) -> None:
    """Save a ``(queue, c1)`` table of the chance of collaborating."""
    write_atomically(Path(path), format_policy_table(table))


def read_policy_table(path: str | PathLike[str], env: Any) -> np.ndarray:
    """Load a table that has every decision of ``env`` exactly once, in any order.

    Raises:
        ValueError: The file is unreadable as a table, or a state is missing, repeated or out of
            range. The message names the state and the line.
    """
    problem = inspect_env(env).problem
    queue, c1 = problem.queue, problem.system.c1
    check_size(c1, queue, MAX_BYTES // len("0,0,0\n"), "a policy file")
    text = read_text(Path(path), MAX_BYTES)
    table, lines = np.zeros((queue, c1)), np.zeros((queue, c1), np.int64)
    try:
        for line, (i, ell, action) in _records(text):
            state = f"line {line}: state i={i}, l={ell}"
            if not (
                isinstance(i, int) and isinstance(ell, int) and 0 <= i < queue and 0 <= ell < c1
            ):
                raise ValueError(
                    f"{state} is out of range; with queue={queue} and c1={c1}, i is a whole number "
                    f"from 0 to {queue - 1} and l one from 0 to {c1 - 1}"
                )
            if lines[i, ell]:
                raise ValueError(f"{state} is repeated from line {lines[i, ell]}")
            if not 0 <= action <= 1:
                raise ValueError(f"{state} has action {action}, not 0, 1 or a chance between them")
            table[i, ell], lines[i, ell] = action, line
        if not lines.all():
            missing = np.argwhere(lines == 0)
            raise ValueError(
                f"state i={missing[0, 0]}, l={missing[0, 1]} is missing ({len(missing):,} of the "
                f"{lines.size:,} states for queue={queue} and c1={c1} are)"
            )
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    return table


def _records(text: str) -> Iterator[tuple[int, list[float]]]:
    """Yield each data row's line number, and its i, l and action."""
    file = io.StringIO(text)
    header_line, delimiter, names = _find_header(file)
    places = [names.index(column) for column in COLUMNS]
    reader = _reader(file, delimiter)
    for row in reader:
        line, cells = header_line + reader.line_num, [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#"):
            continue
        if len(cells) <= max(places) or any(cells[len(names) :]):
            hint = " (a decimal comma needs quotes or semicolons)" * (len(cells) > len(names))
            raise ValueError(f"line {line}: {len(cells)} values for {len(names)} columns{hint}")
        values = []
        for column, place in zip(COLUMNS, places, strict=True):
            try:
                values.append(_value(cells[place]))
            except ValueError as error:
                if [cell.lower() for cell in cells] == names:
                    break  # the header again, where two files were joined
                raise ValueError(f"line {line}, column {column}: {error}") from None
        else:
            yield line, values


def _reader(lines: Any, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(file: io.StringIO) -> tuple[int, str, list[str]]:
    """Read up to the header. Return its line number, its delimiter and its names."""
    nearest: list[str] = []
    for line, content in enumerate(islice(file, _TITLE_LINES), start=1):
        for delimiter in ",;\t| ":
            cells: list[str] = next(
                _reader([content.lstrip("# ")], delimiter), []
            )  # NumPy writes "# i,l,..."
            names = [cell.strip().strip("'\"").lower() for cell in cells]
            while names and not names[-1]:
                names.pop()
            prose = delimiter == " " and len(names) > len(COLUMNS) + 1
            if set(COLUMNS) <= set(names) and not prose:
                for column in COLUMNS:
                    if names.count(column) > 1:
                        raise ValueError(f"line {line}: the column {column} appears twice")
                return line, delimiter, names
            if len(set(COLUMNS) & set(names)) > len(set(COLUMNS) & set(nearest)):
                nearest = names
    missing = [column for column in COLUMNS if column not in nearest]
    hints = [f"{name!r}{suggestion(name, missing)}" for name in nearest[:10]]
    found = f"; the nearest has {', '.join(hints)}" if hints else ""
    raise ValueError(f"no header with the columns i, l and action{found}")


@lru_cache(maxsize=2**14)
def _value(cell: str) -> float:
    cell = cell.removeprefix("'")  # a spreadsheet's mark for a number kept as text
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if cell.endswith("%"):
        return parse_number(cell[:-1]) / 100
    return parse_number(cell)
