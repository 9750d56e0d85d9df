"""Users' learners: naming them, hashing them, and running them."""

import json
import math
import os
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import A2C

from collab_env.baselines import make_policy, solve_triage
from collab_env.train.experiments import own
from collab_env.train.experiments.definition import define_experiment, read_experiment
from collab_env.train.experiments.definition.learners import Typed
from collab_env.train.experiments.own.fingerprint import Fingerprint
from collab_env.train.experiments.pools.segments import outcome_of
from collab_env.train.experiments.records import plain_data
from tests.commands import python, run_json
from tests.train.folders import NO_WAIT, trained

MINE = """
import os, sys
from Parts.rule import LIMIT

CALLS = []

def Learn(trial):
    CALLS.append(1)
    print("a learner may print")
    how = trial.settings["How"][trial.seed]
    if how == "raise":
        raise KeyError("my own fault")
    if how == "exit":
        sys.exit(0)
    if how == "vanish":
        os._exit(3)
    if how != "nothing":
        return lambda seen: seen[:, 2] < LIMIT * len(CALLS)
"""
NO_TORCH = """
from importlib.machinery import PathFinder
find, absent = PathFinder.find_spec, ("torch", "stable_baselines3")
PathFinder.find_spec = lambda name, *rest: None if name in absent else find(name, *rest)
"""
CELL = """
import dataclasses, numpy as np
NAMES = {"alone", "together", "either"}
@dataclasses.dataclass
class Rule:
    limit: int = 2
    def act(self, seen):
        return seen[:, 2] < self.limit * WEIGHTS[0]
WEIGHTS, RULE = np.ones(2), Rule()
def learn(trial, rate=0.5):
    return NAMES and RULE.act
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Parts").mkdir()
    Path("Parts/rule.py").write_text("from .limit import LIMIT\n")
    Path("Parts/limit.py").write_text("LIMIT = 2\n")
    Path("Mine.py").write_text(MINE)


def one_run(learner, **flags):
    (run,) = define_experiment({}, {"learners": learner, "seeds": 1, **flags})
    return run


@pytest.mark.parametrize("text", ["Mine.py:Learn", "Mine:Learn"])
def test_the_hash_follows_the_code_that_a_learner_imports_and_nothing_else(text):
    first = one_run(text)
    assert (first.learner, first.algorithm, first.steps) == (text, text, 100_000)
    Path("unrelated.py").write_text("x = 1")
    Path("Mine.py").write_bytes(MINE.replace("\n", "\r\n").encode())
    assert one_run(text).own.source == first.own.source
    Path("Parts/limit.py").write_text("LIMIT = 3\n")
    assert one_run(text).own.source != first.own.source
    assert "Parts" not in sys.modules


def defined_in_a_cell(code, name="cell"):
    cell = types.ModuleType("__main__")
    exec(compile(code, name, "exec"), vars(cell))
    return own.from_object(cell.learn).source


@pytest.mark.parametrize(
    ("old", "new"), [("= 2", "= 3"), ("<", "<="), ("ones", "zeros"), ("0.5", "1"), ("alone", "a")]
)
def test_a_notebook_function_changes_its_hash_only_when_edited(old, new):
    first = defined_in_a_cell(CELL)
    assert defined_in_a_cell("# run again\n\n" + CELL, "another cell") == first
    assert defined_in_a_cell(CELL.replace(old, new)) != first


def test_a_function_of_ours_that_has_moved_hashes_as_it_did_in_0_4_0():
    digests = [Fingerprint(each).digest[:8] for each in (make_policy, solve_triage)]
    assert digests == ["1d3e7354", "0264075d"]


def test_settings_are_free_form_and_keep_their_case():
    typed = {"K": "1e4", "rate": "1.0", "on": "TRUE", "Net": "dict", "no": "None", "at": "a=b, c"}
    typed |= {"arch": '{"pi": [8, 8]}', "pair": "(1, 'step')", "steps": "50"}
    run = one_run("Mine.py:Learn", set={key: Typed(value) for key, value in typed.items()})
    expected = {"steps": 50, "K": 10000, "rate": 1.0, "on": True, "Net": "dict", "no": None}
    expected |= {"at": "a=b, c", "arch": {"pi": [8, 8]}, "pair": [1, "step"]}
    assert repr(run.settings) == repr(expected)


def test_an_experiment_file_names_code_from_its_own_folder(tmp_path, monkeypatch):
    text = 'preset = "library"\n[learner.Fast]\nAlgorithm = "Mine.py:Learn"\nRate = "3"'
    Path("experiment.toml").write_text(text)
    monkeypatch.chdir("Parts")
    run = read_experiment(tmp_path / "experiment.toml", {})[0]
    assert (run.learner, run.settings) == ("Fast", {"steps": 100_000, "Rate": "3"})


def test_only_plain_data_is_recorded_of_the_settings_that_a_learner_leaves():
    left = {"rate": np.float32(0.5), "widths": (8, 8), "limit": math.inf, "kind": A2C}
    left |= {"policy": {"net_arch": np.array([4]), "activation": A2C}}
    assert plain_data(left) == {"rate": 0.5, "widths": [8, 8], "policy": {"net_arch": [4]}}


@pytest.mark.parametrize(
    "error", [MemoryError(), RuntimeError("DefaultCPUAllocator: can't allocate memory")]
)
def test_running_out_of_memory_shows_only_the_learner_s_lines(error):
    def learn():
        raise error

    place, _, cause = outcome_of(learn).text.splitlines()
    assert (__file__ in place, cause.startswith("it ran out of memory")) == (True, True)


def test_the_last_line_of_a_failure_names_an_exception_of_several_lines():
    def learn():
        raise RuntimeError("the shapes differ:\n  3 and 4\n")

    assert outcome_of(learn).text.endswith("\nRuntimeError: the shapes differ: 3 and 4\n")


@pytest.mark.slow
def test_each_way_of_failing_spoils_one_run_and_exit_needs_no_other_program(monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "psutil", None)
    monkeypatch.setenv("PATH", "")
    ways = ["raise", "exit", "nothing", "work", "vanish", "work"]
    ends = trained(Path("out"), learners="Mine.py:Learn", seeds=6, set={"How": ways})
    assert 'raise KeyError("my own fault")' in ends[0]
    assert "exit" in ends[1].lower()
    assert "policy" in ends[2]
    assert "exited with status 3" in ends[4]
    assert ends[3]["cost"] == ends[5]["cost"] == NO_WAIT  # so no run saw another's CALLS
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "a learner may print" in printed.err


@pytest.mark.slow
def test_an_algorithm_class_gets_the_seed_and_a_copy_of_the_settings():
    """A2C adds its optimiser's class to the ``policy_kwargs`` that it is given."""
    given = {"gamma": 0.5, "policy_kwargs": {"net_arch": [8]}}
    (record,) = trained(Path("out"), learners="stable_baselines3:A2C", seed=4, steps=20, set=given)
    model = A2C.load(next(Path("out").rglob("model.zip")))
    assert (model.seed, model.gamma, model.num_timesteps) == (4, 0.5, 20)
    assert record["used_settings"]["gamma"] == 0.5
    assert record["settings"] == {"steps": 20, "gamma": 0.5, "policy_kwargs": {"net_arch": [8]}}


@pytest.mark.slow
def test_compare_from_a_script_with_no_guard_and_no_torch():
    Path("blocked").mkdir()
    Path("blocked/sitecustomize.py").write_text(NO_TORCH)
    Path("script.py").write_text(
        f"{CELL}\nimport json\nfrom collab_env.train import compare\nprint('started')\n"
        "learners = {'Mine': learn, 'fit': 'fit-and-solve'}\n"
        "print(json.dumps(compare(learners=learners, seeds=[7], steps=1e3, jobs=1)))"
    )
    started, result = python("script.py", env=os.environ | {"PYTHONPATH": "blocked"}).splitlines()
    mine, fit = json.loads(result)["runs"]
    assert (started, mine["learner"], mine["seed"], mine["cost"]) == ("started", "Mine", 7, NO_WAIT)
    assert fit["status"] == "finished"
    assert defined_in_a_cell(CELL) in Path("results/experiment.json").read_text()
    Path("script.py").unlink()
    assert run_json("report") == json.loads(result)
