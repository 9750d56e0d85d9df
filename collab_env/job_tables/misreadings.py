"""Warnings that a table of jobs may have been misread, such as a row of totals taken for a job.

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
from collab_env.job_tables.logs import has_observed_risks, is_log, jobs_in_rows, lacks_counts
from collab_env.job_tables.reading import JobTable, row_keys

_FEATURES = ("number", "text")
_MOST_UNMATCHED = 0.1  # warn if more than this share of a log's jobs are the only one of their kind
_TOP_RATING = 10  # whole numbers up to this are likelier to be a flag or a priority than counts
_COUNT = re.compile(r"counts?( of .*|\(.*\))?|n|n[ _]?(obs|rows)|freq|frequency|shares|anzahl")
_COUNT_WORDS = frozenset(
    "amount calls cases cnt count counts customers fraction freq frequency jobs len length n "  # noqa: SIM905
    "nombre num number obs orders patients pct percent percentage prop proportion qty quantity "
    "records requests rows share size sum tickets total visits volume weight weights wt".split()
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_ROUNDING = 0.005  # how far the risk in a row of totals may be from the mean of the others


def warn_of_misreadings(table: JobTable) -> None:
    """Give one warning for each sign that the table was not meant as it was read."""
    for check in (_encoding, _index, _comments, _counts, _totals, _separators, _merged_cells, _log):
        for message in check(table):
            warnings.warn(f"{table.path or 'population'}: {message}", stacklevel=1)


def is_stored_population(source: Any, table: JobTable) -> bool:
    """Whether this came from ``Population.argument()``, so that any warnings were given before."""
    return (
        isinstance(source, Mapping)
        and list(source)[-2:] == ["risk", "share"]
        and len(table.kinds[0]) == len(table)
        and abs(math.fsum(table.weight) - 1) < 1e-15
        and all(set(map(type, column.cells)) == {float} for column in table.columns)
    )


def _encoding(table: JobTable) -> Iterator[str]:
    """Warn if the file's encoding was guessed, and a name or a label depends on the guess."""
    texts = (text for each in table.columns for text in (each.name, *each.labels))
    if table.guessed_encoding and (text := next((t for t in texts if not t.isascii()), None)):
        yield (
            f"the file is not UTF-8, so its encoding was guessed to be Windows-1252, which gives "
            f"{text!r}; a wrong guess garbles names and can merge them, so save it as CSV UTF-8"
        )


def _index(table: JobTable) -> Iterator[str]:
    """Warn if the skipped first column may be a feature, whose loss would merge different jobs."""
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


def _comments(table: JobTable) -> Iterator[str]:
    """Warn of a whole row that starts with #, which may have been meant as a comment."""
    if table.path and (text := next((t for t in table.columns[0].labels if t[0] == "#"), None)):
        yield f"{text!r} was read as a value; if its line is a comment, put a space after the #"


def _counts(table: JobTable) -> Iterator[str]:
    """Warn if there is no share column, and a feature looks like one under another name."""
    for column in () if table.having("share") else table.having("number"):
        named = _COUNT.fullmatch(column.name.lower())
        if column.values.min() >= 0 and (named or _follows_a_group_by(table, column)):
            yield (
                f"column {column.name} was read as a feature, and every row as equally likely; if "
                "it says how common a row is, rename it share; if not, add a share column of ones"
            )


def _follows_a_group_by(table: JobTable, column: JobColumn) -> bool:
    """Whether the column's name, place or sum suggests counts, beside keys that never repeat."""
    roles = [each.role for each in table.columns]
    before = table.columns[: roles.index("risk")]
    after_risk = len(before) > 0 and all(each is not column for each in before)
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower())
    whole = not (column.values % 1).any()
    placed = whole and after_risk and column.values.max() > _TOP_RATING
    if not (_COUNT_WORDS.intersection(words) or placed or (_sums_to_all(column) and not whole)):
        return False
    keys = before if after_risk else table.having(*_FEATURES)
    values = [each.values for each in keys if each is not column]
    if not values or any((each % 1).any() for each in values):  # nobody groups by a measurement
        return False
    rows = np.column_stack([*values, *[table.risk] * is_log(table)])
    return len(np.unique(row_keys(rows))) == len(table) > 1


def _sums_to_all(column: JobColumn) -> bool:
    """Whether the column adds up to 1 or to 100, as fractions or percentages do."""
    return any(math.isclose(column.values.sum(), each, rel_tol=0.001) for each in (1, 100))


def _totals(table: JobTable) -> Iterator[str]:
    """Warn of a row that is named like a total, or that has the others' sum and their mean risk."""
    remedy = "was read as a job; if it is a row of totals, delete it"
    for column in table.having("text"):
        for n in (n for n, label in enumerate(column.labels) if means_total(label)):
            rows = np.flatnonzero(column.values == n)
            if len(rows) == 1 or (table.risk[rows] % 1).any():
                yield f"{table.place(rows[0])}, {column.show(rows[0])!r}, {remedy}"
                return
    for column in (table.having("share") or table.having("number")) * (len(table) > 2):
        row = int(column.values.argmax())
        rest, risks = np.delete(column.values, row), np.delete(table.risk, row)
        by_chance = _sums_to_all(column) or not np.ptp(rest)  # as in 20, 30, 50 or in 1, 1, 2
        if by_chance or rest.min() < 0 or not 0 < table.risk[row] < 1:
            continue
        means = [np.average(risks, weights=rest)]
        means += [risks.mean(), risks.sum()] if column.role == "share" else []
        adds_up = math.isclose(rest.sum(), column.values[row], rel_tol=0.002)
        if adds_up and np.abs(means - table.risk[row]).min() <= _ROUNDING:
            yield f"{table.place(row)}, whose {column.name} is the sum of the others, {remedy}"
            return


def _separators(table: JobTable) -> Iterator[str]:
    """Warn of a cell written unlike its neighbours: 1.200 may mean 1200, and 5 may mean 5%."""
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
    """Warn if rows were pooled although a feature is written differently in them, as 7 and 007."""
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
    """Warn if a log's risks rest on too few jobs, or on an unknown number of them."""
    if lacks_counts(table):
        yield (
            "the table has a row for each kind and outcome, but its shares are not whole numbers, "
            "so it does not show how many jobs each risk rests on; give counts as share"
        )
    elif has_observed_risks(table) and np.ptp(table.risk):
        # If no kind has both outcomes, counts may well be weights, so each row is taken as one job.
        unmixed = is_log(table) and len(table.kinds[0]) == len(table)
        jobs = np.bincount(table.kinds[1], None if unmixed else jobs_in_rows(table))
        if (unmatched := np.count_nonzero(jobs == 1)) > _MOST_UNMATCHED * jobs.sum():
            read = "every risk is 0 or 1" if is_log(table) else "the risks look like observed rates"
            yield (
                f"{read}, and {unmatched:,} of its {len(table):,} rows can be pooled "
                "with no other, so the optimum knows those outcomes in advance and costs too "
                "little; remove identifiers and group fine measurements, or give estimated risks"
            )
