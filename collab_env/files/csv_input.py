"""Reading columns of numbers from CSV, as spreadsheets and scripts really write it."""

import csv
import io
from array import array
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from collab_env.checks import suggestion
from collab_env.files.text_input import parse_number

_TITLE_LINES = 100
_WORDS = {"true": 1, "false": 0}


def read_columns(
    text: str, columns: Sequence[str], optional: Collection[str] = ()
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the columns that were found, each data row's line number, and its values in them."""
    file, lines, values = io.StringIO(text), array("q"), array("d")
    try:
        header_line, delimiter, names = _find_header(file, columns, optional)
        found = [column for column in columns if column in names]
        places = [names.index(column) for column in found]
        reader, needed = _reader(file, delimiter), max(places) + 1
        for row in reader:
            line, cells = header_line + reader.line_num, [cell.strip() for cell in row]
            if not any(cells) or cells[0].startswith("#"):
                continue
            if len(cells) < needed or any(cells[len(names) :]):
                hint = " (a decimal comma needs quotes or semicolons)" * (len(cells) > len(names))
                raise ValueError(f"line {line}: {len(cells)} values for {len(names)} columns{hint}")
            numbers = []
            try:
                for place in places:
                    numbers.append(cell_value(cells[place]))
            except ValueError as error:
                if [cell.lower() for cell in cells] == names:
                    continue  # the header again, where two files were joined
                raise ValueError(f"line {line}, column {found[len(numbers)]}: {error}") from None
            lines.append(line)
            values.extend(numbers)
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return found, np.array(lines), np.array(values).reshape(-1, len(found))


def read_rows(
    text: str, columns: Sequence[str], optional: Collection[str] = ()
) -> tuple[list[str], Iterator[tuple[int, list[str]]]]:
    """Return the names in the header, and each data row's line number and cells, one to a name."""
    file = io.StringIO(text)
    header_line, delimiter, names = _find_header(file, columns, optional)

    def rows() -> Iterator[tuple[int, list[str]]]:
        reader = _reader(file, delimiter)
        for row in reader:
            line, cells = header_line + reader.line_num, [cell.strip() for cell in row]
            if not any(cells) or cells[0].startswith("#"):
                continue
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise ValueError(f"line {line}: {len(cells)} values for {len(names)} columns")
            yield line, cells[: len(names)]

    return names, rows()


def _reader(lines: Any, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(
    file: io.StringIO, columns: Sequence[str], optional: Collection[str]
) -> tuple[int, str, list[str]]:
    """Read up to the header. Return its line number, its delimiter and its names."""
    required = [column for column in columns if column not in optional]
    nearest: list[str] = []
    for line, content in enumerate(islice(file, _TITLE_LINES), start=1):
        for delimiter in ",;\t| ":
            uncommented = content.lstrip("# ")  # NumPy writes "# i,l,..."
            cells: list[str] = next(_reader([uncommented], delimiter), [])
            names = [cell.strip().strip("'\"").lower() for cell in cells]
            while names and not names[-1]:
                names.pop()
            prose = delimiter == " " and sum(name not in columns for name in names) > 1
            if set(required) <= set(names) and not prose:
                for column in columns:
                    if names.count(column) > 1:
                        raise ValueError(f"line {line}: the column {column} appears twice")
                return line, delimiter, names
            if len(set(required) & set(names)) > len(set(required) & set(nearest)):
                nearest = names
    missing = [column for column in required if column not in nearest]
    hints = [f"{name!r}{suggestion(name, missing)}" for name in nearest[:10]]
    found = f"; the nearest has {', '.join(hints)}" if hints else ""
    listed = f"{', '.join(required[:-1])} and {required[-1]}"
    raise ValueError(f"no header with the columns {listed}{found}")


@lru_cache(maxsize=2**14)
def cell_value(cell: str) -> float:
    """The number in a cell, which may be a percentage, ``true`` or ``false``."""
    cell = cell.removeprefix("'")  # a spreadsheet's mark for a number kept as text
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if cell.endswith("%"):
        return parse_number(cell[:-1]) / 100
    return parse_number(cell)
