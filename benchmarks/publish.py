"""Bring the docs up to date: ``python -m benchmarks.publish [results-NAME ...]``.

``results-NAME`` is the results folder of ``experiments/NAME.toml``. This copies its summary, and
redoes every ``<!-- table: NAME -->`` block.
"""

import re
import shutil
import sys
from pathlib import Path

from benchmarks.published_tables import DATA, TABLES
from collab_env.checks import one_of
from collab_env.train.report.formats import to_markdown

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SUMMARIES = ("clearing", "arrivals", "triage", "family", "ingredients")


def with_fresh_tables(page: str) -> str:
    """The text of a page, with its tables as the committed data give them."""

    def fresh(block: re.Match[str]) -> str:
        table = TABLES[one_of("table", block[2], tuple(TABLES))]()
        return f"{block[1]}\n{to_markdown(table)}\n{block[3]}"

    return re.sub(r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)", fresh, page, flags=re.S)


def copy(results: Path) -> None:
    """Keep a folder's summary, which the tables are made from."""
    name = one_of("experiment", results.name.removeprefix("results-"), SUMMARIES)
    DATA.mkdir(exist_ok=True)
    shutil.copy(results / "summary.csv", DATA / f"{name}.csv")


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        copy(Path(folder))
    for path in PAGES:
        text = path.read_text("utf-8")
        if (changed := with_fresh_tables(text)) != text:
            path.write_text(changed, "utf-8")
