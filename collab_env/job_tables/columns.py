"""One column of a table of jobs: its cells, checked and turned into numbers."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from collab_env.files.csv_input import cell_value

MAX_VALUE = 1e30  # well within a float32
RANGES = {"risk": (0, 1), "share": (0, MAX_VALUE)}  # the columns that are not features
# A number with separators of thousands. It is refused, since 1,234 may also mean 1.234.
_GROUPED = re.compile(r"[+-]?\d{1,3}([ ,.'\u2019]\d{3})+([.,]\d+)?%?")
_TOTALS = re.compile(
    r"\(?(all|overall|sum|summe|somme|suma|totale?s?|totaal|gesamt\w*|итог[ои]?|合計|合计|总计)\)?:?"
    r"|.*\b(sub-?)?totals?:?|total .*"
)

Locator = Callable[[int], str]  # names a row as the user would find it, such as "line 7"


class CellError(ValueError):
    """A cell that cannot be read. ``row`` is the index of its row."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


class JobColumn(NamedTuple):
    """A column as it was given, and as it was read.

    Attributes:
        values: Its numbers; or, for a column of text, each row's index into ``labels``.
        labels: The different texts, in order. A column of numbers has none.
    """

    name: str
    cells: Sequence[Any]
    values: np.ndarray
    labels: list[str]

    @property
    def role(self) -> str:
        """``risk``, ``share`` or, for a feature, ``text`` or ``number``."""
        name = self.name.lower()
        return name if name in RANGES else "text" if self.labels else "number"

    def take(self, rows: np.ndarray) -> "JobColumn":
        """The column with only these rows."""
        return self._replace(cells=[self.cells[row] for row in rows], values=self.values[rows])

    def show(self, row: int) -> str:
        """A cell as the user wrote it."""
        return " ".join(str(self.cells[row]).split())


def means_total(cell: Any) -> bool:
    """Whether this is what a spreadsheet, pandas or R calls a row of totals."""
    return isinstance(cell, str) and bool(_TOTALS.fullmatch(_label_key(cell.strip())))


def read_column(name: str, cells: Sequence[Any], place: Locator) -> JobColumn:
    """Check a column's cells and turn them into numbers. An error says where the bad cell is."""
    low, high = RANGES.get(name.lower(), (-MAX_VALUE, MAX_VALUE))
    if set(map(type, cells)) <= {float, np.float64}:  # a fast path for stored populations
        numbers = np.array(cells, np.float64)
        if low <= numbers.min() and numbers.max() <= high:
            return JobColumn(name, cells, numbers, [])
    values: list[Any] = []
    for row, cell in enumerate(cells):
        try:
            value = _value(cell)
            if isinstance(value, str) and name.lower() in RANGES:
                raise ValueError(f"{value!r} is not a number")
            if not (isinstance(value, str) or low <= value <= high):
                raise ValueError(f"must be from {low:g} to {high:g}, got {cell!s:.80}")
        except ValueError as error:
            raise CellError(f"{place(row)}, column {name}: {error}", row) from None
        values.append(value)
    is_text = [isinstance(value, str) for value in values]
    if not any(is_text):
        return JobColumn(name, cells, np.array(values, np.float64), [])
    if not all(is_text):
        text, number = is_text.index(True), is_text.index(False)
        raise CellError(
            f"{place(text)}, column {name}: {values[text]!r} is not a number, but "
            f"{place(number)} has {cells[number]}; a feature must be all numbers or all text",
            text,
        )
    keys = {text: _label_key(text) for text in dict.fromkeys(values)}
    spelling = {key: text for text, key in reversed(keys.items())}  # each label as first written
    index = {key: n for n, key in enumerate(sorted(spelling))}
    codes = np.array([index[keys[value]] for value in values])
    return JobColumn(name, cells, codes, [spelling[key] for key in index])


def _label_key(text: str) -> str:
    """A key for comparing labels, which ignores letter case, Unicode form and a final full stop."""
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".")


def _value(cell: Any) -> Any:
    """The number in a cell, or else its text with the spaces tidied."""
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
