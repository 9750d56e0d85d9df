"""What the caller has changed in a module of its own reaches the runs, and keeps entries apart."""

import functools
import importlib
import json
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from collab_env.train.experiments import own
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.own.changes import Changes
from collab_env.train.experiments.own.modules import gather
from collab_env.train.experiments.own.values import ValuePrint
from tests.train.folders import NO_WAIT, claimed, trained, write_files

CONFIG = """
import collections, dataclasses, enum, functools, json, logging, threading, time, uuid
from os import environ
from pathlib import Path
import numpy as np

LIMIT, TABLE = 0, {"rate": 1, "lock": None}
DEPTH = 1
OPTIONS = {"batch": 1, "name": f"run-{time.time_ns()}"}
SMALL = {"units": 8}
LARGE = {"units": 64}
CHOSEN = SMALL
READ = json.loads(Path(__file__).with_name("read.json").read_text())
WEIGHTS = np.ones(2)
TOKEN, LOCK = uuid.uuid4().hex, threading.Lock()
LOGGER, Kind = logging.getLogger(__name__), enum.Enum("Kind", "ALONE TOGETHER")
CACHE = {}
CALLS = 0
with open("imports.log", "a") as log:
    log.write("imported ")

@dataclasses.dataclass(frozen=True)
class Settings:
    width: int = 8

    @functools.cached_property
    def area(self):
        return self.width**2

class Pair(collections.namedtuple("Pair", "first")):
    pass

class Side(enum.Enum):
    LEFT = 1

DEFAULTS = Settings()

def schedule(step, floor=0):
    return floor

def bonus():
    return 0

@functools.singledispatch
def size(thing):
    global CALLS
    CALLS += 1
    return CACHE.setdefault(thing, 1)
"""
AGENT = """
import sweep_config as config
from sweep_config import LIMIT, TABLE

def learn(trial):
    assert (LIMIT, TABLE["rate"], TABLE is config.TABLE) == (0, 5, True)
    assert (config.Settings.width, config.schedule(0), config.bonus()) == (16, 3, 7)
    assert (config.ADDED, config.READ, config.DEFAULTS.width) == ("new", {"gain": 2}, 32)
    assert (config.CHOSEN, config.SMALL, config.WEIGHTS[0]) == ({"units": 64}, {"units": 8}, 4)
    assert config.TOKEN != trial.settings["token"]
    return lambda seen: seen[:, 2] < config.LIMIT
"""
OPTIMISER = """
import torch

class Plain(torch.optim.Optimizer):
    def step(self, closure=None):
        pass

def learn(trial):
    optimiser, steps = Plain([torch.zeros(1)], {}), []
    optimiser.register_step_post_hook(lambda *_: steps.append(1))
    optimiser.step()
    return steps and "no-wait"
"""
CHANGES = {  # each takes a number, and says whether the source spells out what it changes
    "DEPTH": (lambda c, n: setattr(c, "DEPTH", n), True),
    "OPTIONS.batch": (lambda c, n: c.OPTIONS.update(batch=n), True),
    "TABLE.rate": (lambda c, n: c.TABLE.update(rate=n), True),  # which the agent imports by name
    "Settings.width": (lambda c, n: setattr(c.Settings, "width", n), True),
    "DEFAULTS.width": (lambda c, n: setattr(c, "DEFAULTS", c.Settings(n)), True),
    "READ.gain": (lambda c, n: c.READ.update(gain=n), False),
    "WEIGHTS": (lambda c, n: c.WEIGHTS.fill(n), False),
    "bonus": (lambda c, n: setattr(c, "bonus", lambda: n), False),
}


class Notebook:
    """Runs are only listed here, and a stand-in marks each as finished."""

    def restart(self):
        self.close()
        self.agent = importlib.import_module("sweep_agent")
        self.config = self.agent.config

    def close(self):
        for name in ("sweep_agent", "sweep_config"):
            sys.modules.pop(name, None)

    def compare(self):
        """The name of the entry that the runs go under."""
        notices = []
        content = {"learner": {"mine": {"algorithm": "sweep_agent.py:learn"}}}
        places = claimed(Path("out"), define_experiment(content, {"seeds": 1}), notices.append)
        ((run, place),) = places.items()
        write_files({place / "run.json": ""})
        self.told = "\n".join(notices)
        return run.learner

    def sweep(self, change, numbers):
        return [(change(self.config, number), self.compare())[1] for number in numbers]


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    write_files({"sweep_config.py": CONFIG, "sweep_agent.py": AGENT, "read.json": '{"gain": 1}'})
    notebook = Notebook()
    notebook.restart()
    yield notebook
    notebook.close()


def test_a_notebooks_wrapper_under_the_name_of_what_it_wraps_is_named(notebook):
    config, original = notebook.config, notebook.config.bonus
    config.bonus = functools.wraps(original)(eval("lambda: 7", {"__name__": "__main__"}))
    changes = Changes(gather(["sweep_config"], ()))
    config.bonus = original  # as a run's own import has it
    assert "each run makes its own sweep_config.bonus," in " ".join(changes.apply(True))


@pytest.mark.slow
def test_the_runs_see_each_kind_of_change_as_the_caller_does(notebook, capsys):
    write_files({"sweep_config.py": CONFIG + "DRAW = np.random.default_rng(0)"})
    Path("imports.log").unlink()
    notebook.restart()
    config = notebook.config
    config.LIMIT, config.TABLE["rate"], config.Settings.width, config.ADDED = 2, 5, 16, "new"
    config.schedule.__defaults__, config.bonus = (3,), lambda: 7
    config.READ["gain"], config.WEIGHTS[0] = 2, 4
    config.DEFAULTS, config.CHOSEN = config.Settings(32), config.LARGE
    config.DRAW = np.random.default_rng(1)  # which prints like any other
    token = {"token": config.TOKEN}
    ends = trained(Path("out"), learners="sweep_agent.py:learn", seeds=2, set=token)
    assert [end if isinstance(end, str) else end["cost"] for end in ends] == [NO_WAIT] * 2
    printed = capsys.readouterr().err
    assert printed.count("the runs take sweep_config.ADDED, sweep_config.CHOSEN") == 1
    assert "each run makes its own sweep_config.DRAW, sweep_config.OPTIONS.name, " in printed
    assert Path("imports.log").read_text() == "imported " * 3  # here, and in each run


@pytest.mark.slow
def test_an_optimiser_that_was_tried_in_the_notebook_keeps_its_step_hooks(notebook):
    write_files({"sweep_optimiser.py": OPTIMISER})
    module = importlib.import_module("sweep_optimiser")
    try:
        before = own.from_object(module.learn).describe()["source"]
        module.learn(None)
        (end,) = trained(Path("out"), learners="sweep_optimiser.py:learn")
        assert own.from_object(module.learn).source == before
    finally:
        del sys.modules["sweep_optimiser"]
    assert end["cost"] == NO_WAIT


def test_with_nothing_changed_there_is_one_entry_and_no_import(notebook):
    assert (notebook.compare(), notebook.compare(), notebook.told) == ("mine", "mine", "")
    notebook.config.size("a"), notebook.config.DEFAULTS.area, notebook.config.LOCK.acquire()
    assert notebook.compare() == "mine"
    assert notebook.told.startswith("sweep_config.CACHE, sweep_config.CALLS, sweep_config.CACHE.a")
    assert Path("imports.log").read_text() == "imported "
    notebook.restart()
    assert notebook.compare() == "mine"
    assert notebook.told.startswith("sweep_config.OPTIONS.name, sweep_config.TOKEN may not be as")
    notebook.close()  # as for the command, which imports nothing
    assert notebook.compare() == "mine"


@pytest.mark.parametrize("name", CHANGES)
def test_a_sweep_has_an_entry_for_each_value_and_finds_them_again(notebook, name):
    change, is_spelt_out = CHANGES[name]
    names = notebook.sweep(change, (2, 3, 4))
    assert len(set(names)) == 3
    assert notebook.sweep(change, (2, 3, 4)) == names
    notebook.restart()
    assert notebook.sweep(change, (4, 3, 2)) == names[::-1]
    notebook.restart()
    (fourth,) = notebook.sweep(change, [5])
    assert (fourth not in names) if is_spelt_out else (name in notebook.told)


# What release 0.4.0 stored for no change, and then for each change with the number 2.
@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("DEPTH", "0f6de1238215534627c7b0c5eb5506b969ff5a6ee940fd6bf08790f99bfb7f92"),
        ("Settings.width", "41ccd4d9fc2deac458d187f46a41cea8f93069eb4fffeb3481050172d4006fdd"),
        ("DEFAULTS.width", "bbe314e1640ac7130ace8b4b605f5037332cb2c31b792589709550f80b89254d"),
        ("READ.gain", "d6bfc1f08e5a8abdd494a9658856028f7d0c87252392aafac93a1466b264baaf"),
        ("WEIGHTS", "b3d3a6093ed45917e9a0832b1033b69ff1051b585a210193b99c9ad930deda62"),
    ],
)
def test_a_sweep_of_an_earlier_release_is_found_again(notebook, name, stored):
    notebook.compare()
    index = json.loads(Path("out/experiment.json").read_text())
    (plain,) = index["runs"]
    del plain["module_values"]
    assert plain["source"] == "e9b5a5a84ffa06f6331f938a023c63ac45095eec5c2a3d552d67d84d493fdf4d"
    swept = f"mine ({stored[:7]})"
    index["runs"].append(plain | {"learner": swept, "source": stored, "folder": "runs/swept"})
    write_files({"out/experiment.json": json.dumps(index), "out/runs/swept/run.json": ""})
    assert notebook.compare() == "mine"
    change, _ = CHANGES[name]
    assert notebook.sweep(change, [2]) == [swept]
    assert notebook.sweep(change, [3])[0] not in ("mine", swept)
    notebook.restart()
    assert notebook.sweep(change, [2]) == [swept]


@pytest.mark.parametrize(
    "code",
    [
        "ORDER = [0]\nORDER.append(time.time_ns())",
        "ORDER = [0]\ndef fill(items): items[0] = time.time_ns()\nfill(ORDER)",
        "INFO = {'at': 0}\nINFO['at'] = time.time_ns()",
        "INFO = {'at': 0}\ndef fill(table): table['at'] = time.time_ns()\nfill(INFO)",
        "AT = 0\ndef start():\n global AT\n AT = time.time_ns()\nstart()",
        "AT = 0\nif True: AT += time.time_ns()",
        "AT = 0\nglobals().update({'A' + 'T': time.time_ns()})",
        "AT = 0\nexec('AT = time.time_ns()')",
        "class Run:\n at = 0\n"
        "def start():\n run = Run()\n run.at = time.time_ns()\n return run\nRUN = start()",
        "@dataclasses.dataclass\nclass Run:\n at: int = 0\nRUN = Run(time.time_ns())",
        "@dataclasses.dataclass\nclass Run:\n at: int = 0\n"
        " def __post_init__(self): self.at = time.time_ns()\nRUN = Run()",
    ],
)
def test_a_literal_that_the_import_itself_replaces_is_no_change(notebook, code):
    write_files({"sweep_config.py": CONFIG + code})
    for _ in range(2):
        notebook.restart()
        assert notebook.compare() == "mine"


OBJECTS = """
import argparse, functools, time
import numpy as np
from numpy.random import default_rng

def explore(): return np.random.rand()
def greedy(): return 0
class Table: _rate = 1
ACT, SCHEDULE, LAYERS = np.tanh, functools.partial(pow, 1), range(1)
POLICY = explore
greedy.floor = 1
args = argparse.Namespace(rate=1)
args.name = time.time_ns()
OPTIONS = {"batch": 2 * 2, "at": time.time_ns()}
OPTIONS["id"] = time.time_ns()
DRAWN = default_rng().normal()
STREAMS = [getattr(__import__("random"), "Random")()]
class Layer:
    def __init__(self): self.weights = np.random.rand(1)
    def __call__(self): return self.weights[0]
NETWORK = [Layer()]

def seen():
    changed = [ACT(0), SCHEDULE(1), len(LAYERS), POLICY(), Table._rate, greedy.floor, args.rate]
    own = [args.name, OPTIONS["at"], OPTIONS["id"], DRAWN, STREAMS[0].getstate()[1][5]]
    return [*changed, OPTIONS["batch"]], [*own, NETWORK[0]()]

def learn(trial):
    trial.settings["seen"] = seen()
    return "no-wait"
"""
DECAY = """
import argparse, dataclasses

@dataclasses.dataclass
class Settings:
    epsilon: float = 1.0

class Agent:
    def decay(self):
        self.epsilon *= 0.9

CHOSEN, TABLE, args = Settings(), {"epsilon": 1}, argparse.Namespace(rate=1)
LIMIT, KIND, EXTRA, RATE = 0, dict, None, 1 / 3

def prepare():
    args.batch = 4
"""


def reopened(notebook, code):
    write_files({"sweep_config.py": code})
    notebook.restart()
    return notebook.config


@pytest.mark.slow
def test_objects_and_settings_beside_a_run_id_reach_the_first_runs_of_a_session(notebook):
    np.random.seed(99)  # an earlier test may have left it at the run's own seed
    config = reopened(notebook, OBJECTS + "LIMIT = TABLE = 0")
    config.ACT, config.SCHEDULE, config.LAYERS = np.exp, functools.partial(pow, 2), range(3)
    config.POLICY, config.Table._rate, config.greedy.floor = config.greedy, 4, 5
    config.args.rate, config.OPTIONS["batch"] = 6, 7
    (end,) = trained(Path("out"), learners="sweep_config.py:learn")
    changed, its_own = end["used_settings"]["seen"]
    assert changed == [1, 2, 3, 0, 4, 5, 6, 7]
    assert not set(its_own) & set(config.seen()[1])


def test_a_tensor_is_sent_but_a_network_and_its_optimiser_are_not():
    torch = pytest.importorskip("torch")
    network = torch.nn.Linear(1, 1)
    values = [torch.ones(1), torch.nn.Tanh(), network, torch.optim.SGD(network.parameters())]
    assert [ValuePrint(each).is_live for each in values] == [False, False, True, True]


@pytest.mark.parametrize(
    "change",
    [
        lambda c, n: setattr(c.CHOSEN, "epsilon", n),
        lambda c, n: c.TABLE.update(epsilon=n),
        lambda c, n: setattr(c.args, "rate", n),
    ],
)
def test_a_sweep_is_not_hidden_by_a_write_to_another_attribute(notebook, change):
    reopened(notebook, DECAY)
    names = notebook.sweep(change, (2, 3))
    notebook.config.prepare()
    assert (notebook.compare(), len(set(names))) == (names[1], 2)


@pytest.mark.parametrize(("name", "value"), [("KIND", list), ("EXTRA", {"rate": 1})])
def test_another_class_or_a_table_for_none_has_its_own_entry_in_a_new_session(
    notebook, name, value
):
    reopened(notebook, DECAY)
    notebook.compare()
    notebook.restart()
    setattr(notebook.config, name, value)
    assert notebook.compare() != "mine"


@pytest.mark.parametrize("name", ["RATE", "ADDED"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_value_that_only_one_side_has_recorded_is_named(notebook, name, order):
    def changed():
        setattr(reopened(notebook, DECAY), name, 5)

    reopened(notebook, DECAY)
    for prepare in (notebook.close, changed)[::order]:  # the command imports nothing
        prepare()
        assert notebook.compare() == "mine"
    assert f"sweep_config.{name}" in notebook.told
    assert "sweep_config.Settings" not in notebook.told


@pytest.mark.parametrize("code", ["ORDER = [2, 1]\nORDER.sort()", "sep = 0\nfrom os import sep"])
def test_a_notebook_that_changes_nothing_continues_the_commands_entry(notebook, code):
    reopened(notebook, DECAY + code)
    notebook.close()
    notebook.compare()
    notebook.restart()
    assert notebook.compare() == "mine"


def test_the_variable_that_renames_a_notebooks_learner_is_named(notebook):
    notices = []
    for stamp in (1, 2):
        cell = {"__name__": "__main__", "STAMP": stamp, "RATE": 1}
        exec("def learn(trial): return STAMP, RATE", cell)
        runs = define_experiment({"learner": {"mine": {"algorithm": cell["learn"]}}}, {"seeds": 1})
        (place,) = claimed(Path("out"), runs, notices.append).values()
        write_files({place / "run.json": ""})
    assert "(it differs in __main__.STAMP)" in notices[0]


def test_a_value_that_cannot_be_sent_is_refused_by_name(notebook):
    notebook.config.DEPTH = threading.Lock()
    with pytest.raises(ValueError, match=r"sweep_config\.DEPTH has been changed .* cannot be sent"):
        notebook.compare()


@pytest.mark.parametrize("has_pyc", [True, False])
def test_an_edit_of_the_file_is_not_undone_by_the_value_that_was_imported(
    notebook, has_pyc, monkeypatch
):
    if not has_pyc:
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        notebook.compare()
    write_files({"sweep_config.py": CONFIG.replace("DEPTH = 1", "DEPTH = 100")})
    with pytest.raises(ValueError, match=r"sweep_config\.DEPTH .* importlib.reload\(sweep_config"):
        notebook.compare()


def test_an_old_pyc_that_python_may_not_replace_is_no_sign_of_an_edit(notebook, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write_files({"sweep_config.py": CONFIG + "# a later version\n"})
    notebook.restart()
    assert len(set(notebook.sweep(CHANGES["DEPTH"][0], (2, 3)))) == 2
