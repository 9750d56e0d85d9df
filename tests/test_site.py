"""The manual works both on GitHub and on the site that ``make docs`` builds."""

import json
import re
import runpy

import pytest

from benchmarks.publish import PAGES, ROOT
from tests.commands import python

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
NOTEBOOK = (ROOT / "docs/tour.ipynb").read_text("utf-8")


def prose(page):
    return re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S | re.M)


@each_page
def test_no_link_is_to_a_folder(page):
    """The site offers a linked file as a download, but has no page for a folder."""
    places = re.findall(r"\]\(([^)#]+)", prose(page))
    assert [place for place in places if (page.parent / place).is_dir()] == []


@each_page
def test_no_equation_has_a_backslash_that_github_drops(page):
    """Markdown takes a backslash before punctuation as an escape, so a thin space is a comma."""
    equations = re.findall(r"\$\$.*?\$\$|\$[^$\n]+\$", prose(page), re.S)
    assert [each for each in equations if re.search(r"\\[^\w\s\\]", each)] == []


def test_each_picture_of_the_notebook_has_its_own_alt_text():
    cells = [cell for cell in json.loads(NOTEBOOK)["cells"] if cell["cell_type"] == "code"]
    pictures = r"^(?:draw\(|Image\.|figure, )"
    counts = [len(re.findall(pictures, "".join(cell["source"]), re.M)) for cell in cells]
    assert sum(counts) >= 5
    assert counts == [
        "alt" in cell["metadata"].get("mystnb", {}).get("image", {}) for cell in cells
    ]


def test_an_equation_may_break_only_outside_brackets():
    pytest.importorskip("sphinx")
    split = runpy.run_path(str(ROOT / "docs/conf.py"))["split_equation"]
    parts = ["v(i + 1) ", r"{}= \frac{a + b}{c} ", r"{}+ \left[ d + e \right]", r"{}\qquad f = 0"]
    assert split("".join(parts).replace("{}", "")) == parts


@pytest.mark.slow
def test_on_the_site_a_link_lands_on_its_class_and_files_can_be_downloaded(tmp_path):
    """A site of three small pages, built with the manual's settings."""
    pytest.importorskip("myst_nb")
    pages = {
        "start.md": "# Start\n[`System`](python.md#names), [all](python.md#names), [data](a.csv)",
        "python.md": "# Python\n## Names\n```{eval-rst}\n.. autoclass:: collab_env.System\n```",
        "tour.ipynb": NOTEBOOK,
        "a.csv": "risk\n0",
    }
    for name, text in pages.items():
        (tmp_path / name).write_text(text, "utf-8")
    settings = ["-c", ROOT / "docs", "-D", "root_doc=start", "-D", "nb_execution_mode=off"]
    python("-m", "sphinx", *settings, ".", "site", cwd=tmp_path)
    start, tour = ((tmp_path / f"site/{n}.html").read_text("utf-8") for n in ("start", "tour"))
    assert re.findall(r'href="python.html#(.*?)"', start) == ["collab_env.System", "names"]
    downloads = re.findall(r'href="(_downloads/.*?)"', start + tour)
    assert [(tmp_path / "site" / each).read_text("utf-8") for each in downloads] == [
        pages["a.csv"],
        NOTEBOOK,
    ]
