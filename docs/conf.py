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
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
]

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
copybutton_prompt_text = r">>> |\.\.\. |\$ "  # of a transcript, copy only what was typed
copybutton_prompt_is_regexp = True
copybutton_copy_empty_lines = False
copybutton_line_continuation_character = "\\"


def adapt_page(app: Any, name: str, source: list[str]) -> None:
    """The pages are written to be read in the repository. Make their links suit the site."""
    text = source[0]
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text("utf-8")
        from_docs = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
        text = f"{from_docs}\n{text}"
    if name == "tour":  # its link to itself is for downloading
        text = text.replace("](tour.ipynb)", "](path:tour.ipynb)")
    source[0] = text.replace("](../README.md", "](index.md")


def link_to_names(app: Any, page: nodes.document, name: str) -> None:
    """Send a link such as [`Trial`](python.md#collab_envtrain) to Trial, and not to its section.

    The page cannot say so itself, since that anchor exists only on the site.
    """
    documented = sorted(app.env.domains["py"].objects.items(), key=lambda each: len(each[0]))
    for link in page.findall(nodes.reference):
        if link.get("refuri", "").startswith("python.html") and link.next_node(nodes.literal):
            ending = "." + link.astext().removesuffix("()")
            if anchors := [entry.node_id for full, entry in documented if full.endswith(ending)]:
                link["refuri"] = f"python.html#{anchors[0]}"


def split_equation(tex: str) -> list[str]:
    """Cut an equation before each sign that is outside all brackets, where a line may break."""
    parts, depth = [""], 0
    for token in re.findall(r"\\[a-zA-Z]+|\\?.", tex, re.DOTALL):
        second = token == "=" and r"\qquad" in parts[-1]  # a line's second equation starts whole
        if depth == 0 and token in ("=", "+", r"\ge", r"\le", r"\qquad") and not second:
            parts.append("{}")  # an empty operand, so that the sign keeps its spacing
        depth += (token in ("(", "[", "{", r"\begin")) - (token in (")", "]", "}", r"\end"))
        parts[-1] += token
    return parts


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Write MathML, which browsers draw with no network. They break no line in it, so we do."""
    if isinstance(node, nodes.math_block):
        parts = (tex2mathml(part, as_block=True) for part in split_equation(node.astext()))
        writer.body.append(f'<div class="equation">{"".join(parts)}</div>')
    else:
        writer.body.append(tex2mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", adapt_page)
    app.connect("doctree-resolved", link_to_names)
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
