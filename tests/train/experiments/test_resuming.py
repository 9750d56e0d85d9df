"""Going on in a folder: one name is one learner, with the settings it was started with."""

import json
from pathlib import Path

import pytest

from collab_env import __version__
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.results_folder import read_entries
from collab_env.train.learners import catalogue
from tests.train.folders import claimed, contents


class Folder:
    """Runs are only listed here, and a stand-in marks one as finished."""

    path = Path("results")

    def plan(self, content=None, single=False, **flags):
        self.notices = []
        runs = define_experiment(content or {}, {"learners": "ppo", "seeds": 1, **flags})
        return list(claimed(self.path, runs, self.notices.append, single))

    def finish(self):
        for entry in read_entries(self.path):
            (self.path / entry["folder"]).mkdir(parents=True, exist_ok=True)
            (self.path / entry["folder"] / "run.json").touch()

    def change_stored(self, **settings):
        index = json.loads((self.path / "experiment.json").read_text())
        for entry in index["runs"]:
            entry["settings"] |= settings
        (self.path / "experiment.json").write_text(json.dumps(index))

    def listed(self, *keys):
        return [tuple(entry[key] for key in keys) for entry in read_entries(self.path)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder()


def test_a_learner_a_scenario_and_a_budget_are_added_to_what_is_there(folder):
    folder.plan(steps=1000)
    assert [run.learner for run in folder.plan(learners="dqn", steps=1000)] == ["dqn"]
    folder.plan(scenarios="blocking", steps=1000)
    folder.plan(steps="1e3,1e4")
    assert folder.listed("folder") == [
        ("runs/default/ppo/seed-0",),
        ("runs/default/dqn/seed-0",),
        ("runs/blocking/ppo/seed-0",),
        ("runs/default/ppo/steps-10000/seed-0",),
    ]
    assert [run.steps for run in folder.plan()] == [1000, 10000]


def test_new_seeds_and_scenarios_get_the_settings_that_the_learner_was_started_with(folder):
    (first,) = folder.plan(steps=3000, set={"width": "7"})
    runs = folder.plan(scenarios=["default", "large"], seeds=2)
    assert [(run.steps, run.settings["width"]) for run in runs] == [(3000, 7)] * 4
    assert runs[0] == first
    assert runs[-1].settings == catalogue.settings_for(
        "ppo", "tuned", runs[-1].problem, {"steps": 3000, "width": 7}
    )
    assert "started with: steps = 3000" in folder.notices[0]


def test_a_default_that_has_since_changed_is_kept(folder):
    folder.plan()
    folder.change_stored(learning_rate=0.125, steps=777)
    runs = folder.plan(seeds=2)
    assert [(run.steps, run.settings["learning_rate"]) for run in runs] == [(777, 0.125)] * 2


def test_a_setting_added_since_takes_the_value_of_that_time(folder, stored):
    folder.path, earlier = stored, catalogue.module("ppo").EARLIER
    old = read_entries(stored)[0]["settings"]
    (run,) = folder.plan({"scenario": {"short": {"base": "default", "queue": 12}}}, seed=5)
    added = run.settings.keys() - old.keys()
    assert added
    assert run.settings == old | {name: earlier[name] for name in added}


@pytest.mark.parametrize("finished", [False, True])
def test_what_cannot_go_on_starts_over_and_never_pools(folder, finished):
    folder.plan()
    folder.change_stored(unheard_of=1)
    if finished:
        folder.finish()
        assert folder.plan() == []
    name = f"ppo ({__version__})" if finished else "ppo"
    runs = folder.plan(seeds=2)
    assert "cannot go on" in folder.notices[0]
    assert [(run.learner, "unheard_of" in run.settings) for run in runs] == [(name, False)] * 2
    assert folder.plan(seeds=2) == runs
    assert folder.listed("learner") == [("ppo",)] * finished + [(name,)] * 2


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ({}, {"steps": 5}, "steps = 1000, not 5"),
        ({}, {"set": {"width": "9"}}, "width = 7, not 9"),
        ({}, {"set": {"width": "9"}, "scenarios": "large"}, "width = 7, not 9"),
        ({}, {"preset": "library"}, "preset = 'tuned', not 'library'"),
        ({}, {"env": "arrivals"}, "env = 'clearing', not 'arrivals'"),
        ({}, {"single": True}, "made by compare"),
        ({"scenario": {"default": {"h0": 3}}}, {"learners": "dqn"}, "h0 = 0.2, not 3"),
        ({"learner": {"ppo": {"algorithm": "dqn"}}}, {"seed": 1}, "algorithm = 'ppo', not 'dqn'"),
        ({"learner": {"ppo": {"algorithm": "sb3_contrib:TRPO"}}}, {}, "algorithm = 'ppo'"),
    ],
)
def test_an_explicit_conflict_is_refused(folder, content, flags, cause):
    folder.plan(steps=1000, set={"width": "7"})
    before = contents(folder.path)
    with pytest.raises(ValueError, match=cause):
        folder.plan(content, **flags)
    assert contents(folder.path) == before


def test_a_suite_shares_its_folder_with_nothing_else(folder):
    claimed(folder.path, define_experiment({}, {"suite": "family", "learners": "ppo"}))
    with pytest.raises(ValueError, match="version 1 of the family suite, not runs outside"):
        folder.plan(env="family")


def test_the_folder_of_a_single_run_takes_no_other(folder):
    folder.plan(single=True)
    for flags in ({"single": True, "seed": 1}, {}):
        with pytest.raises(ValueError, match="made by train"):
            folder.plan(**flags)


def test_an_edit_replaces_a_learner_with_no_results_and_stands_beside_one_that_has_some(folder):
    def plan(version, **settings):
        Path("mine.py").write_text(f"def learn(trial): return {version}")
        (run,) = folder.plan(learners="mine.py:learn", set=settings)
        return run

    plan(1, rate=1)
    plan(2, rate=2)
    second = plan(2, rate=3)
    assert folder.listed("source", "settings") == [(second.own.source, {"steps": 1e5, "rate": 3})]
    folder.finish()
    with pytest.raises(ValueError, match="rate = 3, not 4"):
        plan(2, rate=4)
    third = plan(3)
    assert "has been edited" in folder.notices[0]
    assert (plan(3), plan(2)) == (third, second)
    assert folder.listed("learner", "source") == [
        ("mine.py:learn", second.own.source),
        (f"mine.py:learn ({third.own.source[:7]})", third.own.source),
    ]


def test_two_draws_of_a_suite_are_told_apart(folder):
    def plan(draw):
        flags = {"suite": "clearing-v2", "learners": "q-learning", "draw": draw}
        claimed(folder.path, define_experiment({}, flags))

    plan(0)
    with pytest.raises(ValueError, match="draw 0 of version 2 of the clearing suite, not draw 7"):
        plan(7)


def test_a_population_is_stored_once_and_compared_whole(folder):
    numbers = [n / 1000 for n in range(1, 300)]
    population = {"age": numbers, "pulse": numbers[::-1], "risk": numbers, "share": numbers}
    flags = {"env": "triage", "learners": "fit-and-solve", "seeds": 3}
    runs = folder.plan(population=population, **flags)
    assert folder.plan(population=population, **flags) == runs
    text = (folder.path / "experiment.json").read_text()
    assert (text.count('"pulse"'), text.count("\n") < 200) == (1, True)
    assert folder.listed("environment") == [(runs[0].describe()["environment"],)] * 3
    for other, cause in (
        (population | {"age": numbers[::-1]}, "has another population"),
        ({"pulse": [], **population}, r"population columns = \['age', 'pulse'"),
    ):
        with pytest.raises(ValueError, match=cause):
            folder.plan(population=other, **flags)
