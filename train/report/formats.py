"""Tables as CSV, Markdown and LaTeX, in which a user's text stays text."""

import csv
import io
import re
from typing import Any

from collab_env.train.report.tables import Table

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`\"'"},
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "π": r"$\pi$",
    "′": "$'$",
    "–": "--",
}


def to_csv(rows: list[dict[str, Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    file = io.StringIO()
    writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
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
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.header, *table.rows))
    opening = [r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}"]
    opening += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*opening, *rows, r"\bottomrule", r"\end{tabular}", ""])


def _latex(text: str) -> str:
    unjoined = (_LATEX.get(character, character) for character in text.replace("--", "-\0-"))
    return "".join(unjoined).replace("\0", "{}")
