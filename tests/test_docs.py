"""The manual and the shipped experiment files stay true."""

import json
import re
import shlex
import shutil

import pytest
import typer

from benchmarks.publish import PAGES, ROOT, with_fresh_tables
from collab_env import SCENARIOS, __version__
from collab_env.cli import app
from collab_env.model.arrivals import DEFAULT_RATES
from collab_env.train.experiments.definition import read_experiment
from tests.commands import python, run

EXPERIMENTS = sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("benchmarks/experiments/*.toml")])
TEN_LINES = (ROOT / "examples/ten_lines.py").read_text("utf-8")  # the examples' tests run it
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(name):
    return (ROOT / name).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.parametrize("path", EXPERIMENTS, ids=lambda path: path.name)
def test_a_shipped_experiment_file_is_valid(path):
    assert read_experiment(path, {})


@pytest.mark.slow
@having("python")
def test_the_python_on_a_page_prints_what_its_comments_say(page, tmp_path):
    """A page's blocks run in order, as one script."""
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    code = "\n".join(block for block in blocks(page, "python") if block != TEN_LINES)
    printed = python("-c", code, cwd=tmp_path).splitlines()
    promised = re.findall(r"^print\(.*\)  # (.*)", code, re.M)
    assert promised
    assert [line for line in promised if line not in printed] == []


@pytest.mark.slow
@having("console")
def test_a_transcript_is_what_the_command_prints(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs", "docs")
    for block in blocks(page, "console"):
        command, *shown = block.splitlines()
        result = run(*shlex.split(command.removeprefix("$ collab-env ")))
        printed = (result.out + result.err).splitlines()
        assert [line for line in shown if line not in (*printed, "...")] == []


@having("toml")
def test_the_experiments_on_a_page_are_valid(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "experiment.toml").write_text(block, "utf-8")
        assert read_experiment(tmp_path / "experiment.toml", {})


@each_page
def test_tables_follow_the_data(page):
    text = page.read_text("utf-8")
    assert with_fresh_tables(text) == text


@each_page
def test_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    for place, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / place if place else page
        assert target.exists(), place
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_readme_shows_the_example():
    assert TEN_LINES in blocks(ROOT / "README.md", "python")


def test_the_versions_that_are_quoted_are_the_current_ones():
    assert f"version: {__version__}" in read("CITATION.cff").splitlines()
    (torch,) = re.findall(r"torch==\S+", read("README.md"))
    assert torch in read("constraints.txt").splitlines()


def test_the_reference_has_every_command_and_flag():
    commands = typer.main.get_command(app).commands
    options = {flag for each in commands.values() for param in each.params for flag in param.opts}
    quoted = re.findall(r"`([\w-]+)", read("docs/commands.md"))
    assert {*commands, *(flag for flag in options if flag[0] == "-")} - set(quoted) == set()


def test_the_notebook_is_stored_without_outputs():
    """``make docs`` runs it."""
    code = [c for c in json.loads(read("docs/tour.ipynb"))["cells"] if c["cell_type"] == "code"]
    assert code
    assert [cell["id"] for cell in code if cell["outputs"] or cell["execution_count"]] == []


def test_the_table_of_scenarios_has_their_numbers():
    page = read("docs/environments.md")
    for name, (system, queue) in SCENARIOS.items():
        numbers = (*vars(system).values(), queue, DEFAULT_RATES[name])
        assert f"| `{name}` | {' | '.join(f'{each:g}' for each in numbers)} |" in page


def test_the_guide_for_contributors_names_only_paths_that_exist():
    """NAME is a blank, and a clone has no build folder."""
    paths = re.findall(r"`(\w+/[\w/.-]+)`", read("docs/contributing.md"))
    from_the_top = [path for path in paths if not re.search("[A-Z]|^build/", path)]
    assert from_the_top
    assert [path for path in from_the_top if not (ROOT / path).exists()] == []


def test_each_stop_of_its_walks_is_defined_in_the_file_that_it_links_to():
    stops = re.findall(r"^\d+\. \[`(\w+)`\]\(\.\./(.+?)\)", read("docs/contributing.md"), re.M)
    assert stops
    for name, path in stops:
        assert re.search(rf"^(def|class) {name}\b", read(path), re.M), (name, path)
