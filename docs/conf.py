"""Sphinx's settings. ``make docs`` builds the site, and runs the notebook as it does."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers import TextLexer

from collab_env import __version__

DOCS = Path(__file__).parent

project = "collab-env"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # the anchors that GitHub gives
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600

autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
add_module_names = False
napoleon_attr_annotations = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def adapt_page(app: Any, name: str, source: list[str]) -> None:
    """The pages are written to be read in the repository. Make their links suit the site."""
    text = source[0]
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text("utf-8")
        from_docs = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
        text = f"{from_docs}\n{text}"

    def unlink_folder(link: re.Match[str]) -> str:
        """A link to a file downloads it, but a folder has nothing to offer."""
        return link[1] if (DOCS / link[2]).is_dir() else link[0]

    text = re.sub(r"\[([^][]*)\]\(([^)#]+)\)", unlink_folder, text)
    source[0] = text.replace("](../README.md", "](index.md")


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no network to be read."""
    block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=block)
    writer.body.append(f'<div class="equation">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", adapt_page)
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
