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


class Exported(NamedTuple):
    """A table that is also written as Markdown and LaTeX. With a title, the page folds it away.

    ``latex`` is the text of its LaTeX file, where a plain ``tabular`` will not do. Else ``scope``,
    if there is one, says in both files what the numbers are over.
    """

    name: str
    table: Table
    title: str = ""
    latex: str = ""
    scope: str = ""


class Folded(NamedTuple):
    """A table that the reader can open and close."""

    title: str
    table: Table
    open: bool


Block = Heading | Findings | Drawing | Exported | Folded | Table | str  # a plain string is a note
