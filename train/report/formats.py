"""Tables as CSV, Markdown and LaTeX, in which a user's text stays text."""

import csv
import io
import re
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


def to_markdown(table: Table) -> str:
    """A pipe table."""
    rule = [":--" if n < table.labels else "--:" for n in range(len(table.header))]
    header, *rows = (
        [re.sub(r"([\\`*_\[\]>|&~$]|<(?![\d.]+%))", r"\\\1", cell) for cell in row]
        for row in (table.header, *table.rows)
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def to_latex(table: Table) -> str:
    """A ``tabular`` for the booktabs package."""
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    header, *rows = (" & ".join(map(escape, row)) + r" \\" for row in (table.header, *table.rows))
    opening = [r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}"]
    opening += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*opening, *rows, r"\bottomrule", r"\end{tabular}", ""])


def step_count(steps: int) -> str:
    """A budget: 10⁴ for a power of ten, and otherwise its digits."""
    power = len(str(steps)) - 1
    if power < 3 or steps != 10**power:
        return f"{steps:,}"
    return "10" + str(power).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
