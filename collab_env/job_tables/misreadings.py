"""The ways in which a table of jobs may not mean what it was read as.

Each of these tables could be meant just as it was read, so none is refused. A warning says how it
was read, and what to change if that is wrong.
"""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from collab_env.job_tables.columns import JobColumn, means_total
from collab_env.job_tables.logs import hides_its_size, is_log, jobs_in_rows
from collab_env.job_tables.reading import JobTable, row_keys

_FEATURES = ("number", "text")
_MOST_UNMATCHED = 0.1  # the share of a log's jobs that may look like no other
_COUNT = re.compile(r"counts?( of .*|\(.*\))?|n|n[ _]?(obs|rows)|freq|frequency|shares|anzahl")
_COUNT_WORDS = frozenset(
    "amount calls cases cnt count counts customers fraction freq frequency jobs len length n "  # noqa: SIM905
    "nombre num number obs orders patients pct percent percentage prop proportion qty quantity "
    "records requests rows share size sum tickets total visits volume weight weights wt".split()
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_ROUNDING = 0.005  # of a risk in a row of totals


def warn_of_misreadings(table: JobTable) -> None:
    """Give one warning for each sign that the table was not meant as it was read."""
    for check in (_encoding, _index, _counts, _totals, _separators, _merged_cells, _log):
        for message in check(table):
            warnings.warn(f"{table.path or 'population'}: {message}", stacklevel=1)


def is_stored_population(source: Any, table: JobTable) -> bool:
    """Whether this is a population's own ``argument()``, whose first giver has been warned."""
    return (
        isinstance(source, Mapping)
        and list(source)[-2:] == ["risk", "share"]
        and len(table.kinds[0]) == len(table)
        and abs(math.fsum(table.weight) - 1) < 1e-15
        and all(set(map(type, column.cells)) == {float} for column in table.columns)
    )


def _encoding(table: JobTable) -> Iterator[str]:
    texts = (text for each in table.columns for text in (each.name, *each.labels))
    if table.guessed_encoding and (text := next((t for t in texts if not t.isascii()), None)):
        yield (
            f"the file is not UTF-8, so its encoding was guessed to be Windows-1252, which gives "
            f"{text!r}; a wrong guess garbles names and can merge them, so save it as CSV UTF-8"
        )


def _index(table: JobTable) -> Iterator[str]:
    """Row numbers are whole and all different. So are some keys, whose loss merges kinds."""
    labels = [str(each) for each in table.index]
    if all(map(str.isdecimal, labels)) and len(set(labels)) == len(labels):
        counted = [str(n) for n in range(len(labels) + 1)]
        in_turn = labels in (counted[1:], counted[:-1]) and table.names
        if not labels or in_turn or is_log(table) or len(table.kinds[0]) == len(table):
            return
    what, remedy = "the first column has no name, so it", "give it a name"
    if table.path is None:
        what, remedy = "the data frame's index", "call reset_index()"
    yield (
        f"{what} was skipped as row numbers, but it holds {', '.join(labels[:3]):.80}"
        f"{', …' * (len(labels) > 3)}; if it is a feature, {remedy}"
    )


def _counts(table: JobTable) -> Iterator[str]:
    for column in () if table.having("share") else table.having("number"):
        named = _COUNT.fullmatch(column.name.lower())
        if column.values.min() >= 0 and (named or _follows_a_group_by(table, column)):
            yield (
                f"column {column.name} was read as a feature, and every row as equally likely; if "
                "it says how common a row is, rename it share; if not, add a share column of ones"
            )


def _follows_a_group_by(table: JobTable, column: JobColumn) -> bool:
    """Whether it is named, placed or sums as counts are, and the rows all differ without it."""
    roles = [each.role for each in table.columns]
    before = table.columns[: roles.index("risk")]
    after_risk = len(before) > 0 and all(each is not column for each in before)
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower())
    whole = not (column.values % 1).any()
    sums_up = any(math.isclose(column.values.sum(), each, rel_tol=0.001) for each in (1, 100))
    if not (_COUNT_WORDS.intersection(words) or (whole and after_risk) or (sums_up and not whole)):
        return False
    keys = before if after_risk else table.having(*_FEATURES)
    values = [each.values for each in keys if each is not column]
    if not values or any((each % 1).any() for each in values):  # nobody groups by a measurement
        return False
    rows = np.column_stack([*values, *[table.risk] * is_log(table)])
    return len(np.unique(row_keys(rows))) == len(table) > 1


def _totals(table: JobTable) -> Iterator[str]:
    """By its name; or else by a column that adds up to it, and a risk that is the mean."""
    remedy = "was read as a job; if it is a row of totals, delete it"
    for column in table.having("text"):
        for n in (n for n, label in enumerate(column.labels) if means_total(label)):
            rows = np.flatnonzero(column.values == n)
            if len(rows) and (table.risk[rows] % 1).any():
                yield f"{table.place(rows[0])}, {column.show(rows[0])!r}, {remedy}"
                return
    for column in (table.having("share") or table.having("number")) * (len(table) > 2):
        row, weights = int(column.values.argmax()), column.values
        rest = np.arange(len(table)) != row
        if weights.min() < 0 or not weights[row] or not 0 < table.risk[row] < 1:
            continue
        if math.isclose(weights[rest].sum(), weights[row], rel_tol=0.002):
            risks = table.risk[rest]
            means = np.array([np.average(risks, weights=weights[rest]), risks.mean(), risks.sum()])
            if (
                np.abs(means[: 3 if column.role == "share" else 1] - table.risk[row]).min()
                <= _ROUNDING
            ):
                yield f"{table.place(row)}, whose {column.name} is the sum of the others, {remedy}"
                return


def _separators(table: JobTable) -> Iterator[str]:
    """1.200 may be 1200 beside a decimal comma, or beside 900. And 5 beside 90% may be 5%."""
    numeric = table.having("risk", "share", "number")
    texts = [
        [c.strip() for c in dict.fromkeys(each.cells) if isinstance(c, str)] for each in numeric
    ]
    decimal_comma = any("," in cell for cells in texts for cell in cells)
    for column, cells in zip(numeric, texts, strict=True):
        dotted = [cell for cell in cells if "." in cell]
        grouped = [cell for cell in dotted if _THOUSANDS.fullmatch(cell) and column.role != "risk"]
        if grouped and (decimal_comma or len(grouped) == len(dotted) < len(cells)):
            cell = grouped[0]
            yield (
                f"{_find(table, column, cell)}: {cell} was read as {float(cell):g}; if it means "
                f"{cell.replace('.', '')}, write it with no separator of thousands"
            )
        percent = [cell for cell in cells if cell.endswith("%")]
        bare = [cell for cell in cells if re.fullmatch(r"[1-9][\d.,]*", cell)]
        if percent and bare and column.role != "risk":
            yield (
                f"{_find(table, column, bare[0])}: {bare[0]} has no % sign, but {percent[0]} has "
                "and was divided by 100; give one to every cell, or to none"
            )


def _find(table: JobTable, column: JobColumn, text: str) -> str:
    row = next(row for row in range(len(table)) if str(column.cells[row]).strip() == text)
    return f"{table.place(row)}, column {column.name}"


def _merged_cells(table: JobTable) -> Iterator[str]:
    """Rows that were pooled, although a feature is written differently in them."""
    first, kinds = table.kinds
    pooled = np.flatnonzero(first[kinds] != np.arange(len(table)))
    pairs = list(zip(first[kinds[pooled]].tolist(), pooled.tolist(), strict=True))
    for column in table.having(*_FEATURES):
        cells, show = column.cells, column.show
        unlike = ((a, b) for a, b in pairs if cells[a] != cells[b] and show(a) != show(b))
        if not (pair := next(unlike, None)):
            continue
        a, b = pair
        if column.labels:
            cause = "letter case, Unicode form and a final full stop are ignored"
            remedy = "name them differently"
        else:
            equal = column.values[a] == column.values[b]
            cause = "they are equal as numbers" if equal else "a feature keeps about 7 digits"
            remedy = "make the column text, by putting a letter before each cell"
        yield (
            f"column {column.name}: {show(a)!r} ({table.place(a)}) and {show(b)!r} "
            f"({table.place(b)}) were read as one value, since {cause}; if they differ, {remedy}"
        )


def _log(table: JobTable) -> Iterator[str]:
    """A job that is pooled with no other keeps its own outcome as its risk."""
    if hides_its_size(table):
        yield (
            "the table has a row for each kind and outcome, but its shares are not whole numbers, "
            "so it does not show how many jobs each risk rests on; give counts as share"
        )
    elif is_log(table) and np.ptp(table.risk):
        jobs = np.bincount(table.kinds[1], jobs_in_rows(table))
        if (unmatched := np.count_nonzero(jobs == 1)) > _MOST_UNMATCHED * jobs.sum():
            yield (
                f"every risk is 0 or 1, and {unmatched:,} of its {len(table):,} rows can be pooled "
                "with no other, so the optimum knows those outcomes in advance and costs too "
                "little; remove identifiers and group fine measurements, or give estimated risks"
            )
