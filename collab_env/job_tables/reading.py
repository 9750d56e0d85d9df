"""A user's table of jobs, checked and turned into numbers.

A ``risk`` is from 0 to 1, or a percentage. A ``share`` is in any unit, and 0 drops its row. In a
feature, ``true`` and ``false`` are 1 and 0; in text, letter case and a final full stop are ignored.
These are refused: an empty cell, a value out of range, a column that mixes numbers and text, and a
comma or space between thousands. What is merely doubtful gets a warning from ``misreadings``.
"""

from collections.abc import Collection, Mapping, Sequence, Set, Sized
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from collab_env.checks import suggestion
from collab_env.files.csv_input import read_rows
from collab_env.files.text_input import decode_file
from collab_env.job_tables.columns import (
    RANGES,
    CellError,
    JobColumn,
    Locator,
    means_total,
    read_column,
)

MAX_BYTES = 64 * 2**20
MAX_ROWS, MAX_FEATURES, MAX_CELLS = 10**6, 256, 10**7  # cells are rows × features


@dataclass(frozen=True, eq=False, repr=False)
class JobTable:
    """A table of jobs as it was read, before like rows are pooled. Rows of share 0 are left out.

    Attributes:
        path: The file, if it came from one.
        place: Names a row for a message, such as ``line 7``.
        names: The name of each column of ``features``.
        features: float32. A text feature has become a column of 0 and 1 for each value.
        weight: Each row's share, as it was given, or else 1.
        never_drawn: How many rows had a share of 0.
        index: What was skipped as row numbers: an unnamed first column, or a data frame's index.
        guessed_encoding: Whether the file was not Unicode, and so was read as Windows-1252.
    """

    path: str | None
    columns: list[JobColumn]
    place: Locator
    names: tuple[str, ...]
    features: np.ndarray
    risk: np.ndarray
    weight: np.ndarray
    never_drawn: int
    index: Sequence[Any] = ()
    guessed_encoding: bool = False

    def __len__(self) -> int:
        return len(self.risk)

    def having(self, *roles: str) -> list[JobColumn]:
        """The columns with any of these roles."""
        return [column for column in self.columns if column.role in roles]

    @cached_property
    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each kind of job, and each row's kind. Kinds are sorted by features."""
        return np.unique(row_keys(self.features), return_index=True, return_inverse=True)[1:]


def row_keys(features: np.ndarray) -> np.ndarray:
    """Pack each row of features into one sortable value, so that equal rows can be found."""
    rows = np.zeros((len(features), features.shape[1] + 1), np.float32)  # never of width 0
    rows[:, :-1] += np.asarray(features, np.float32)  # adding to zero turns -0 into 0
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


def read_job_table(path: str | PathLike[str]) -> JobTable:
    """Read a CSV file. An error names the file, the line and the column."""
    text, guessed = decode_file(Path(path).expanduser(), MAX_BYTES)
    try:
        names, rows = read_rows(text, ("risk", "share"), {"share"})
        lines, columns = [], [(name, list[str]()) for name in names]
        features = _count_features(names)
        for line, cells in rows:
            lines.append(line)
            _check_size(len(lines), features)
            for (_, column), cell in zip(columns, chain(cells, repeat("")), strict=False):
                column.append(cell)
        # Skip an unnamed first column (row numbers from pandas or R), and unnamed empty ones.
        index = columns[0][1] if not names[0] and any(columns[0][1]) else []
        columns = [each for n, each in enumerate(columns) if each[0] or (n and any(each[1]))]
        return _table(str(path), columns, lambda row: f"line {lines[row]}", index, guessed)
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
        index = getattr(source, "index", None)
        index = list(index) if isinstance(index, Collection) else []
        return _table(None, columns, "row {}".format, index)
    except ValueError as error:
        raise ValueError(f"population: {error}") from None


def _table(
    path: str | None,
    columns: Sequence[tuple[str, Sequence[Any]]],
    place: Locator,
    index: Sequence[Any],
    guessed: bool = False,
) -> JobTable:
    _check_names([name for name, _ in columns])
    count = len(columns[0][1])
    for name, cells in columns:
        if len(cells) != count:
            raise ValueError(
                f"column {name} has {len(cells)} values, but {columns[0][0]} has {count}"
            )
    if not count:
        raise ValueError("there are no jobs")
    try:
        read = [read_column(name, cells, place) for name, cells in columns]
    except CellError as error:
        totals = [cells[error.row] for _, cells in columns if means_total(cells[error.row])]
        hint = f"; if {totals[0]!r} marks a row of totals, delete the row" if totals else ""
        raise ValueError(f"{error}{hint}") from None
    weight = next((each.values for each in read if each.role == "share"), np.ones(count))
    if not len(drawn := np.flatnonzero(weight)):
        raise ValueError("every share is 0")
    if len(drawn) < count:
        read = [each.take(drawn) for each in read]
        index = [index[row] for row in drawn.tolist()] if index else []
    names, features = _features([each for each in read if each.role not in RANGES], count, drawn)
    (risk,) = (each.values for each in read if each.role == "risk")
    numbers = names, features, risk, weight[drawn], count - len(drawn)
    return JobTable(path, read, lambda row: place(int(drawn[row])), *numbers, index, guessed)


def _features(
    columns: list[JobColumn], count: int, drawn: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray]:
    names: list[str] = []
    for name, _, _, labels in columns:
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
        for _, _, values, labels in columns
    ]
    empty = np.empty((len(drawn), 0))
    return tuple(names), np.concatenate([empty, *parts], axis=1, dtype=np.float32)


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
    return sum(str(name).strip().lower() not in ("", *RANGES) for name in names)


def _check_size(rows: int, features: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (features, MAX_FEATURES, "features"),
        (rows * features, MAX_CELLS, "rows × features"),
    ):
        if count > limit:
            raise ValueError(f"the table is past the limit of {limit:,} {what}")
