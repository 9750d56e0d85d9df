"""What a page is made of."""

from typing import NamedTuple

from matplotlib.figure import Figure

from collab_env.baselines.explaining.wording import Table


class Heading(NamedTuple):
    """The start of a part of the page."""

    text: str


class Findings(NamedTuple):
    """Sentences that the reader should not miss."""

    lines: list[str]


class Drawing(NamedTuple):
    """A figure, and the last word of its file's name."""

    name: str
    figure: Figure
    caption: str


class Listing(NamedTuple):
    """A table, with more said of how to show it.

    Attributes:
        title: If it has one, the page folds it away under that.
        name: If it has one, it is also written as ``NAME.md`` and ``NAME.tex``.
        latex: The text of the latter, where a plain ``tabular`` will not do.
    """

    table: Table
    title: str = ""
    name: str = ""
    latex: str = ""


Block = Heading | Findings | Drawing | Listing | Table | str  # a plain string is a note
