"""The examples and the manual stay true."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from benchmarks.publish import PAGES, ROOT, with_fresh_tables
from collab_env.baselines import evaluate
from collab_env.cli import app
from collab_env.model.problem import make_problem
from collab_env.train.experiments.definition import read_experiment
from tests.commands import python, run

EXPERIMENTS = sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("benchmarks/experiments/*.toml")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_learns_to_beat_the_best_fixed_rule(script, tmp_path):
    last_line = python(script, cwd=tmp_path).splitlines()[-1]
    gap = float(re.fullmatch(r"exact gap: (.*)%", last_line)[1]) / 100
    assert gap < evaluate("no-wait", make_problem()).gap / 2


@pytest.mark.parametrize("path", EXPERIMENTS, ids=lambda path: path.name)
def test_a_shipped_experiment_file_is_valid(path):
    assert read_experiment(path, {})


@having("python")
def test_the_python_on_a_page_prints_what_its_comments_say(page, tmp_path):
    """A page's blocks run in order, as one script."""
    code = "\n".join(blocks(page, "python"))
    printed = python("-c", code, cwd=tmp_path).splitlines()
    promised = re.findall(r"^print\(.*\)  # (.*)", code, re.M)
    assert promised
    assert [line for line in promised if line not in printed] == []


@having("console")
def test_a_transcript_is_what_the_command_prints(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
def test_links_lead_somewhere_and_tables_follow_the_data(page):
    text = page.read_text("utf-8")
    assert with_fresh_tables(text) == text
    for place, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / place if place else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_reference_has_every_flag():
    reference = Path(ROOT, "docs", "commands.md").read_text("utf-8")
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for each in command.params for flag in each.opts}
    assert [flag for flag in flags if flag[0] == "-" and f"`{flag}" not in reference] == []
