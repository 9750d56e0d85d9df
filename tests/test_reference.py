"""The Python reference has every public name, and the examples in its docstrings are right."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

PACKAGES = (
    "collab_env",
    "collab_env.baselines",
    "collab_env.train",
    "collab_env.train.learners.general",
    "collab_env.cli",
)
PUBLIC = {
    name: getattr(package, name)
    for package in map(importlib.import_module, PACKAGES)
    for name in package.__all__
}
DOCUMENTED = {name: each for name, each in PUBLIC.items() if callable(each)}


def examples(name):
    """Those of a function, or of a class and its methods."""
    return [each for each in doctest.DocTestFinder().find(DOCUMENTED[name]) if each.examples]


def test_the_reference_has_every_public_name():
    page = (Path(__file__).parents[1] / "docs/python.md").read_text("utf-8")
    assert set(DOCUMENTED) - set(re.findall(r"^\.\. auto\w+:: (\w+)", page, re.M)) == set()
    assert [name for name in PUBLIC.keys() - DOCUMENTED if f"`{name}`" not in page] == []


def test_each_public_function_has_an_example():
    functions = [name for name, each in DOCUMENTED.items() if inspect.isfunction(each)]
    assert "evaluate" in functions
    assert [name for name in functions if not examples(name)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in DOCUMENTED if examples(name)])
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in examples(name):
        example.globs = dict(PUBLIC)  # what a reader has, and not the rest of the module
        assert not runner.run(example).failed
