"""Bring the docs up to date: ``python -m benchmarks.publish [results-NAME ...]``.

This copies each folder's summary and figures, and redoes every ``<!-- table: NAME -->`` block.
"""

import re
import shutil
import sys
from pathlib import Path

from PIL import Image

from benchmarks.published_tables import DATA, TABLES
from collab_env.train.report.formats import to_markdown

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIGURES = {
    "baselines": (
        "gaps",
        "heuristic-trap-policies",
        "large-curves",
        "surge-policies",
    ),
    "clocks": (),
    "ingredients": (),
    "unseen": (),
}


def with_fresh_tables(page: str) -> str:
    """The text of a page, with its tables as the committed summaries give them."""
    block = r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)"
    return re.sub(
        block, lambda m: f"{m[1]}\n{to_markdown(TABLES[m[2]]())}\n{m[3]}", page, flags=re.S
    )


def copy(results: Path) -> None:
    """Keep the summary, and the figures that the docs show in 256 colours."""
    name = results.name.removeprefix("results-")
    figures, target = FIGURES[name], DATA / name
    target.mkdir(parents=True, exist_ok=True)
    shutil.copy(results / "summary.csv", target)
    for figure in figures:
        picture = Image.open(results / "figures" / f"{figure}.png").convert("RGB")
        picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(target / f"{figure}.png")


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        copy(Path(folder))
    for path in PAGES:
        path.write_text(with_fresh_tables(path.read_text("utf-8")), "utf-8")
