"""A user's table of jobs, checked and turned into numbers."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence, Set, Sized
from decimal import Decimal
from itertools import chain, repeat
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from collab_env.checks import suggestion
from collab_env.files.csv_input import cell_value, read_rows
from collab_env.files.text_input import read_text

MAX_BYTES = 64 * 2**20
MAX_ROWS, MAX_FEATURES, MAX_CELLS = 10**6, 256, 10**7  # cells are rows × features
MAX_VALUE = 1e30  # well within a float32
_RANGES = {"risk": (0, 1), "share": (0, MAX_VALUE)}
_GROUPED = re.compile(
    r"[+-]?\d{1,3}([ ,.'\u2019]\d{3})+([.,]\d+)?%?"
)  # 1,234 can be read in two ways
_TOTALS = ("total", "totals", "grand total", "sum")

Column = tuple[str, Sequence[Any]]
Place = Callable[[int], str]  # from a row's index to where the user finds it


class JobTable(NamedTuple):
    """A row for each row that was given. Text features have become columns of 0 and 1."""

    names: tuple[str, ...]
    features: np.ndarray
    risk: np.ndarray
    weight: np.ndarray


def read_job_table(path: str | PathLike[str]) -> JobTable:
    """Read a CSV file. An error names the file, the line and the column."""
    text = read_text(Path(path).expanduser(), MAX_BYTES)
    try:
        names, rows = read_rows(text, ("risk", "share"), {"share"})
        lines, columns = [], [(name, list[str]()) for name in names]
        features = _count_features(names)
        for line, cells in rows:
            if cells[0].startswith("#"):
                raise ValueError(
                    f"line {line}, column {names[0]}: {cells[0]!r} could be a value or a comment; "
                    "change it, or put a space after the # of a comment"
                )
            lines.append(line)
            _check_size(len(lines), features)
            for (_, column), cell in zip(columns, chain(cells, repeat("")), strict=False):
                column.append(cell)
        # An unnamed first column is the row numbers of pandas or R. Spreadsheets leave empty ones.
        columns = [each for n, each in enumerate(columns) if each[0] or (n and any(each[1]))]
        return _table(columns, lambda row: f"line {lines[row]}")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def table_from_columns(source: Any) -> JobTable:
    """Read a mapping of columns or a data frame. An error names the row, from 0, and the column."""
    names = list(source if isinstance(source, Mapping) else source.columns)
    try:
        _check_names([str(name).strip() for name in names])
        columns = []
        for name in names:
            values = source[name]
            listed = np.iterable(values) and isinstance(values, Sized)
            if not listed or isinstance(values, str | bytes | Mapping | Set):
                raise ValueError(
                    f"column {name} must list a value for each job, got {values!r:.80}"
                )
            _check_size(len(values), _count_features(names))
            columns.append((str(name).strip(), list(values)))
        return _table(columns, "row {}".format)
    except ValueError as error:
        raise ValueError(f"population: {error}") from None


def _table(columns: Sequence[Column], place: Place) -> JobTable:
    _check_names([name for name, _ in columns])
    count = len(columns[0][1])
    for name, cells in columns:
        if len(cells) != count:
            raise ValueError(
                f"column {name} has {len(cells)} values, but {columns[0][0]} has {count}"
            )
    if not count:
        raise ValueError("there are no jobs")
    read = {name: _read_column(name, cells, place) for name, cells in columns}
    special = {name.lower(): read.pop(name)[0] for name in list(read) if name.lower() in _RANGES}
    weight = special.get("share", np.ones(count))
    if not weight.any():
        raise ValueError("every share is 0")
    names: list[str] = []
    for name, (_, labels) in read.items():
        names += [f"{name}={label}" for label in labels] or [name]
        if len(names) > MAX_FEATURES and labels:
            raise ValueError(
                f"column {name} has {len(labels):,} different texts, and each becomes a feature, "
                f"which is past the limit of {MAX_FEATURES} features; remove it or group them"
            )
    _check_size(count, len(names))
    _check_names([*names, "risk"])
    parts = [
        values[:, None] == np.arange(len(labels)) if labels else values[:, None]
        for values, labels in read.values()
    ]
    features = np.concatenate([np.empty((count, 0)), *parts], axis=1, dtype=np.float32)
    return JobTable(tuple(names), features, special["risk"], weight)


def _read_column(name: str, cells: Sequence[Any], place: Place) -> tuple[np.ndarray, list[str]]:
    """A column's numbers; or, for a column of text, each row's index into its sorted labels."""
    low, high = _RANGES.get(name.lower(), (-MAX_VALUE, MAX_VALUE))
    if set(map(type, cells)) <= {float, np.float64}:  # as a stored population has them
        numbers = np.array(cells, np.float64)
        if low <= numbers.min() and numbers.max() <= high:
            return numbers, []
    values: list[Any] = []
    for row, cell in enumerate(cells):
        try:
            value = _value(cell)
            if isinstance(value, str) and name.lower() in _RANGES:
                raise ValueError(f"{value!r} is not a number")
            if not (isinstance(value, str) or low <= value <= high):
                raise ValueError(f"must be from {low:g} to {high:g}, got {cell!s:.80}")
        except ValueError as error:
            raise ValueError(f"{place(row)}, column {name}: {error}") from None
        values.append(value)
    is_text = [isinstance(value, str) for value in values]
    if not any(is_text):
        return np.array(values, np.float64), []
    if not all(is_text):
        text, number = is_text.index(True), is_text.index(False)
        raise ValueError(
            f"{place(text)}, column {name}: {values[text]!r} is not a number, but "
            f"{place(number)} has {cells[number]}; a feature must be all numbers or all text"
        )
    keys = {text: _label_key(text) for text in dict.fromkeys(values)}
    if keys[values[-1]] in _TOTALS and values.count(values[-1]) == 1 < len(values):
        raise ValueError(
            f"{place(len(values) - 1)}, column {name}: {values[-1]!r} looks like a row of totals; "
            "delete it, or give the job another name"
        )
    spelling = {key: text for text, key in reversed(keys.items())}  # the first one seen
    index = {key: n for n, key in enumerate(sorted(spelling))}
    return np.array([index[keys[value]] for value in values]), [spelling[key] for key in index]


def _label_key(text: str) -> str:
    """The same for texts that differ only in letter case, Unicode form or a final full stop."""
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".")


def _value(cell: Any) -> Any:
    """A number, or text with its spaces tidied."""
    if isinstance(cell, str) and (text := " ".join(cell.split())):
        try:
            return cell_value(text)
        except ValueError:
            if _GROUPED.fullmatch(text):
                raise ValueError(
                    f"write {text!r} with no separator of thousands, and with a decimal point"
                ) from None
            return text
    if isinstance(cell, float | int | np.bool_ | Real | Decimal) and cell == cell:
        return cell
    if cell is None or str(cell).strip() in ("", "nan", "NaN", "<NA>", "NaT"):
        raise ValueError("the cell is empty")
    raise ValueError(f"{cell!r:.80} is neither a number nor text")


def _check_names(names: Sequence[str]) -> None:
    seen: set[str] = set()
    for number, name in enumerate(names, start=1):
        if not name:
            raise ValueError(f"column {number} has no name")
        if name.lower() in seen:
            raise ValueError(f"the column {name} appears twice")
        seen.add(name.lower())
    if "risk" not in seen:
        found = ", ".join(f"{name!r}{suggestion(name, ['risk'])}" for name in names[:10])
        raise ValueError(f"there is no column risk; the columns are {found or 'none'}")


def _count_features(names: Sequence[Any]) -> int:
    return sum(str(name).strip().lower() not in ("", *_RANGES) for name in names)


def _check_size(rows: int, features: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (features, MAX_FEATURES, "features"),
        (rows * features, MAX_CELLS, "rows × features"),
    ):
        if count > limit:
            raise ValueError(f"the table is past the limit of {limit:,} {what}")
