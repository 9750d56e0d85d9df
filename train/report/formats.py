"""Tables as CSV, Markdown and LaTeX, in which a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from collab_env.baselines.explaining.wording import Table
from collab_env.train.report.latex import escape

NONE = "–"  # in place of a number that there is none of


def to_csv(rows: list[dict[str, Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    file = io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.DictWriter(file, columns, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: _defuse(value) for key, value in row.items()})
    return file.getvalue()


def _defuse(value: Any) -> Any:
    # Where the list separator is a semicolon, a cell can also begin after one.
    return re.sub(r"(^|[;\t])(?=[\s\"]*[=+@-])", r"\1'", value) if isinstance(value, str) else value


def join_words(words: Iterable[str]) -> str:
    """A list in prose, such as ``a, b and c``."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def without_repeats(table: Table) -> tuple[Table, str]:
    """A table without the columns that hold one value in every row, and a sentence that has them.

    If only the labels differ, the rows become one.
    """
    if len(table.rows) < 2:
        return table, ""
    columns = [list(dict.fromkeys(column)) for column in zip(*table.rows, strict=True)]
    kept = [n for n, values in enumerate(columns) if len(values) > 1]
    if (labels := sum(n < table.labels for n in kept)) == len(kept):
        return table._replace(rows=[tuple(map(", ".join, columns))]), ""
    header, *rows = (tuple(row[n] for n in kept) for row in (table.header, *table.rows))
    first = enumerate(zip(table.header, table.rows[0], strict=True))
    same = "; ".join(f"{name} = {value}" for n, (name, value) in first if value and n not in kept)
    return Table(header, rows, labels), same and f"In every row: {same}."


def to_markdown(table: Table, note: str = "") -> str:
    """A pipe table, with a note below it."""
    rule = [":--" if n < table.labels else "--:" for n in range(len(table.header))]
    header, *rows = ([*map(_markdown, row)] for row in (table.header, *table.rows))
    text = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return text + f"\n{_markdown(note)}\n" * bool(note)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]>|&~$]|<(?![\d.]+%))", r"\\\1", text)


def to_latex(table: Table, note: str = "") -> str:
    """A ``tabular`` for the booktabs package, with a note in small type as its last row."""
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    header, *rows = (" & ".join(map(escape, row)) + r" \\" for row in (table.header, *table.rows))
    opening = [r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}"]
    opening += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule"]
    # In a box of no width, the note cannot stretch the columns.
    box = rf"\makebox[0pt][l]{{\parbox[t]{{0.6\linewidth}}{{\scriptsize {escape(note)}}}}} \\"
    return "\n".join([*opening, *rows, r"\bottomrule", *[box] * bool(note), r"\end{tabular}", ""])


def step_count(steps: int) -> str:
    """A budget: 10⁴ for a power of ten, and otherwise its digits."""
    power = len(str(steps)) - 1
    if power < 3 or steps != 10**power:
        return f"{steps:,}"
    return "10" + str(power).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
