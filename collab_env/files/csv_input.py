"""Reading CSV as spreadsheets and scripts really write it."""

import csv
import io
from array import array
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from collab_env.checks import suggestion
from collab_env.files.text_input import parse_number

_TITLE_LINES = 100
_WORDS = {"true": 1, "false": 0}
_reader = partial(csv.reader, skipinitialspace=True)


def read_columns(
    text: str, columns: Sequence[str], optional: Collection[str] = ()
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the columns that were found, each data row's line number, and its values in them."""
    header, rows = read_rows(text, columns, optional)
    names, lines, values = [name.lower() for name in header], array("q"), array("d")
    found = [column for column in columns if column in names]
    places = [names.index(column) for column in found]
    needed = max(places) + 1
    for line, cells in rows:
        if cells[0].startswith("#"):
            continue
        if len(cells) < needed:
            raise ValueError(f"line {line}: {len(cells)} values for {len(names)} columns")
        for place in places:
            try:
                values.append(cell_value(cells[place]))
            except ValueError as error:
                raise ValueError(f"line {line}, column {names[place]}: {error}") from None
        lines.append(line)
    return found, np.array(lines), np.array(values).reshape(-1, len(found))


def read_rows(
    text: str, columns: Sequence[str], optional: Collection[str] = ()
) -> tuple[list[str], Iterator[tuple[int, list[str]]]]:
    """Find the header that has these columns. Return its names, and each row's line and cells.

    A row may be short. A line that starts with ``#`` is skipped as a comment, unless it could be a
    whole row, such as ``#N/A,1``.
    """
    file = io.StringIO(text)
    header_line, delimiter, header = _find_header(
        list(islice(file, _TITLE_LINES)), columns, optional
    )
    width, names = len(header), [name.lower() for name in header]

    def rows() -> Iterator[tuple[int, list[str]]]:
        file.seek(0)
        reader = _reader(islice(file, header_line, None), delimiter=delimiter)
        try:
            for row in reader:
                line, cells = header_line + reader.line_num, [cell.strip() for cell in row]
                if not any(cells):
                    continue
                if cells[0].startswith("#") and (
                    cells[0][:2] in ("#", "# ") or sum(map(bool, cells)) != width
                ):
                    continue
                if any(cells[width:]):
                    raise ValueError(
                        f"line {line}: {len(cells)} values for {width} columns "
                        "(a decimal comma needs quotes or semicolons, and every column a name)"
                    )
                again = cells[0].lower() == names[0] and names == [c.lower() for c in cells[:width]]
                if not again:  # the header is repeated where two files were joined
                    yield line, cells[:width]
        except csv.Error as error:
            raise ValueError(f"line {header_line + reader.line_num}: {error}") from None

    return header, rows()


def _names(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(_reader([line.lstrip("# ")], delimiter=delimiter), [])  # NumPy writes "# i,l"
    except csv.Error as error:
        raise ValueError(str(error)) from None
    names = [cell.strip().strip("'\"") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _find_header(
    lines: list[str], columns: Sequence[str], optional: Collection[str]
) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and names. Prefer a line with matching data below it."""
    required = [column for column in columns if column not in optional]
    seen: list[list[str]] = [[]]
    candidates = []
    for line, content in enumerate(lines, start=1):
        for delimiter in ",;\t| ":
            header = _names(content, delimiter)
            names = [name.lower() for name in header]
            if set(required) <= set(names):
                rows = (each for each in lines[line:] if each.strip(" ,;\t|\n") and each[0] != "#")
                below = _names(next(rows, ""), delimiter)
                fits = len(below) == len(names) and any(map(_is_number, below))
                if fits or delimiter != " " or sum(name not in columns for name in names) <= 1:
                    rank = (fits, delimiter != " ", content[0] != "#", len(names))
                    candidates.append((rank, line, delimiter, header))
                    break
            seen.append(names)
    if candidates:
        _, line, delimiter, header = max(candidates, key=lambda each: each[0])
        for column in columns:
            if [name.lower() for name in header].count(column) > 1:
                raise ValueError(f"line {line}: the column {column} appears twice")
        return line, delimiter, header
    nearest = max(seen, key=lambda names: _likeness(names, required))
    missing = [column for column in required if column not in nearest]
    hints = [f"{name!r}{suggestion(name, missing)}" for name in nearest[:10]]
    found = f"; the nearest has {', '.join(hints)}" if hints else ""
    *most, last = required
    listed = f"columns {', '.join(most)} and {last}" if most else f"column {last}"
    raise ValueError(f"no header with the {listed}{found}")


def _likeness(names: list[str], required: list[str]) -> tuple[int, int]:
    """How like a header a line is: the columns that it has, and those it seems to misspell."""
    have = set(required) & set(names)
    near = (
        any(suggestion(name, [column]) for name in names[:10]) for column in set(required) - have
    )
    return len(have), sum(near)


def _is_number(cell: str) -> bool:
    try:
        cell_value(cell)
    except ValueError:
        return False
    return True


@lru_cache(maxsize=2**14)
def cell_value(cell: str) -> float:
    """The number in a cell, which may be a percentage, ``true`` or ``false``."""
    cell = cell.removeprefix("'")  # a spreadsheet's mark for a number kept as text
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if cell.endswith("%"):
        return parse_number(cell[:-1]) / 100
    return parse_number(cell)
