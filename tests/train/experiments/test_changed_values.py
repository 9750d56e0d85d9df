"""A value that the caller has changed in a module of its own reaches the run, or is refused."""

import importlib
import sys
import threading
from pathlib import Path

import pytest

from collab_env.train.experiments import own
from tests.train.folders import NO_WAIT, trained, write_files

pytestmark = pytest.mark.slow

CONFIG = """
import dataclasses, enum, logging, threading, uuid
from os import environ
from random import random
LIMIT, TABLE = 0, {"rate": 1, "lock": None}
TOKEN, LOCK, LOG = uuid.uuid4().hex, threading.Lock(), open("mine.log", "a")
LOGGER, Kind = logging.getLogger(__name__), enum.Enum("Kind", "ALONE TOGETHER")

@dataclasses.dataclass
class Settings:
    width: int = 8

DEFAULTS = Settings()

def schedule(step, floor=0):
    return floor

def bonus():
    return 0
"""
AGENT = """
import sweep_config as config
from sweep_config import LIMIT, TABLE

def learn(trial):
    assert (LIMIT, TABLE["rate"], TABLE is config.TABLE) == (0, 5, True)
    assert (config.Settings.width, config.schedule(0), config.bonus()) == (16, 3, 7)
    assert config.ADDED == "new"
    return lambda seen: seen[:, 2] < config.LIMIT
"""


@pytest.fixture
def agent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    write_files({"sweep_config.py": CONFIG, "sweep_agent.py": AGENT})
    yield importlib.import_module("sweep_agent")
    sys.modules.pop("sweep_config").LOG.close()
    del sys.modules["sweep_agent"]


def test_the_run_sees_each_kind_of_change_as_the_caller_does(agent, capsys):
    config = agent.config
    config.LIMIT, config.TABLE["rate"], config.Settings.width, config.ADDED = 2, 5, 16, "new"
    config.schedule.__defaults__, config.bonus = (3,), lambda: 7
    (end,) = trained(Path("out"), learners="sweep_agent.py:learn")
    assert (end if isinstance(end, str) else end["cost"]) == NO_WAIT
    printed = capsys.readouterr().err
    assert "the runs take sweep_config.LIMIT, sweep_config.TABLE" in printed
    assert "each run makes its own sweep_config.TOKEN, as" in printed


def test_the_hash_changes_with_a_value_and_only_then(agent, monkeypatch):
    with monkeypatch.context() as patch:
        for name in ("sweep_agent", "sweep_config"):
            patch.delitem(sys.modules, name)
        never_imported = own.from_text("sweep_agent.py:learn", [Path()]).source
    assert own.from_text("sweep_agent.py:learn", [Path()]).source == never_imported
    hashes = set()
    for agent.config.LIMIT in (1, 2):
        hashes.add(own.from_object(agent.learn).source)
    assert len(hashes) == 2


def test_a_value_that_cannot_be_sent_is_refused_by_name(agent):
    agent.config.LIMIT = threading.Lock()
    with pytest.raises(ValueError, match=r"sweep_config\.LIMIT has been changed .* cannot be sent"):
        own.from_object(agent.learn)


def test_an_edit_of_the_file_is_not_undone_by_the_value_that_was_imported(agent):
    write_files({"sweep_config.py": CONFIG.replace("= 0, {", "= 100, {")})
    with pytest.raises(ValueError, match=r"sweep_config\.LIMIT .* importlib.reload\(sweep_config"):
        own.from_object(agent.learn)
