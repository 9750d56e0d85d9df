"""From blocks to what the page's template shows, with the files that they link to."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from collab_env.baselines.explaining import plotting
from collab_env.baselines.explaining.wording import Table
from collab_env.files.atomic import write_atomically
from collab_env.train.report import formats, glossary
from collab_env.train.report.blocks import Block, Drawing, Exported, Folded


class Publisher:
    """Writes the figures and tables of one report into its folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._drawn: set[str] = set()

    def publish(self, blocks: Iterable[Block], prefix: str) -> list[tuple[str, Any]]:
        """Each block with its kind. A rule or symbol is explained below the first that uses it."""
        published: list[tuple[str, Any]] = []
        explained: list[str] = []
        for block in blocks:
            if isinstance(block, Drawing):
                kind, shown = "Drawing", self._drawing(block, prefix)
                labels = _labels(block.figure)
            elif isinstance(block, Table | Folded | Exported):
                kind, shown = "Table", self._table(block)
                table = block if isinstance(block, Table) else block.table
                labels = [
                    *table.header,
                    *(cell for row in table.rows for cell in row[: table.labels]),
                ]
            else:
                published.append((type(block).__name__, block))
                continue
            new = [said for said in glossary.explain_terms(labels) if said not in explained]
            published.append((kind, shown | {"terms": " ".join(new)}))
            explained += new
        return published

    def older_figures(self) -> list[str]:
        """The figures in the folder that this report did not draw, such as an earlier report's."""
        found = (path for kind in ("png", "pdf") for path in self._folder.glob(f"figures/*.{kind}"))
        return sorted(p.name for p in found if p.stem not in self._drawn and p.name.isprintable())

    def _drawing(self, block: Drawing, prefix: str) -> dict[str, Any]:
        """A figure is saved as PNG and PDF, and also goes into the page itself."""
        stem, picture = prefix + block.name, plotting.render(block.figure, "png")
        write_atomically(self._folder / "figures" / f"{stem}.png", picture)
        plotting.save(block.figure, self._folder / "figures" / f"{stem}.pdf")
        self._drawn.add(stem)
        return {"stem": stem, "png": base64.b64encode(picture).decode(), "caption": block.caption}

    def _table(self, block: Table | Folded | Exported) -> dict[str, Any]:
        if isinstance(block, Table):
            block = Folded("", block, open=True)
        table, same = formats.without_repeats(block.table)
        shown = {"table": table, "same": same, "title": block.title}
        if isinstance(block, Folded):
            return shown | {"open": block.open, "stem": ""}
        note = f"{f'On {block.scope}.' * bool(block.scope)} {same}".strip()
        write_atomically(self._folder / f"{block.name}.md", formats.to_markdown(table, note))
        latex = block.latex or formats.to_latex(table, note)
        write_atomically(self._folder / f"{block.name}.tex", latex)
        return shown | {"open": False, "stem": block.name}


def _labels(figure: Figure) -> list[str]:
    """The words of a figure's legend, titles and horizontal axes."""
    entries = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    return entries + [
        text for axes in figure.axes for text in (axes.get_title(), axes.get_xlabel())
    ]
