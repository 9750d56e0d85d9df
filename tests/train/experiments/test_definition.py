"""Experiment files."""

import codecs

import pytest

from collab_env import SCENARIOS, System
from collab_env.train.experiments.definition import define_experiment, read_experiment
from collab_env.train.experiments.definition.learners import Typed
from collab_env.train.experiments.definition.lenient_toml import MAX_BYTES
from collab_env.train.experiments.plan import slug
from collab_env.train.experiments.suites import SUITES

CLEAN = """scenarios = ["default", "clinic"]
seeds = 2
steps = 1000000

[scenario.clinic]
base = "blocking"
h0 = 0.25

[learner.ppo]
centre = false
"""
FORMS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "decimal comma": CLEAN.replace("0.25", "0,25"),
    "capital keys": CLEAN.replace("seeds", "Seeds").replace("h0", "H0").replace("[lea", "[LEA"),
    "capital values": CLEAN.replace("blocking", "Blocking").replace("false", "FALSE"),
    "capital built-in names": CLEAN.replace("default", "DEFAULT").replace("ppo", "PPO"),
    "stray spaces": CLEAN.replace("\n", " \n\t").replace('"blocking"', '" blocking "'),
    "no-break spaces": CLEAN.replace(" = ", "\u00a0=\u00a0"),
    "a comment in a legacy code page": ("# Stratégie\n" + CLEAN).encode("cp1252"),
    "a Markdown fence": f"```toml\n{CLEAN}```\n",
    "blank rows": CLEAN.replace("\n", "\n\n"),
    "a title": "My experiment\n\n" + CLEAN,
    "curly quotes": CLEAN.replace('"blocking"', "\u201cblocking\u201d"),
    "a bare word": CLEAN.replace('"blocking"', "blocking"),
    "1e6": CLEAN.replace("1000000", "1e6"),
    "a quoted count": CLEAN.replace("1000000", '"1_000_000"'),
    "a list of seeds": CLEAN.replace("seeds = 2", "seeds = [0, 1]"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        path = tmp_path / "experiment.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_experiment(path, flags)

    return read


def test_a_file_gives_its_grid(read):
    runs = read(CLEAN)
    assert [run.label for run in runs] == [
        f"{name}, ppo, seed {seed}" for name in ("default", "clinic") for seed in (0, 1)
    ]
    assert runs[-1].problem.system == System(4, 1, 10, 15, 0.25, 1, 0.1)
    assert {(run.steps, run.settings["centre"]) for run in runs} == {(10**6, False)}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form]) == read(CLEAN)


def test_flags_win_over_the_file(read):
    (run,) = read(CLEAN, scenarios=["clinic"], seeds=1, seed=7, steps=5, queue=9)
    assert (run.label, run.steps) == ("clinic (modified), ppo, seed 7", 5)
    assert (run.problem.queue, run.problem.system.h0) == (9, 0.25)


def test_the_default_experiment_and_all_scenarios():
    assert [run.label for run in define_experiment({}, {})] == [
        f"default, {learner}, seed {seed}" for learner in ("ppo", "dqn") for seed in range(3)
    ]
    assert {run.scenario for run in define_experiment({}, {"scenarios": "all"})} == set(SCENARIOS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "sedes", "did you mean 'seeds'"),
        ('"default"', '"defualt"', "did you mean 'default'"),
        ("centre", "center", "learner 'ppo'.*did you mean 'centre'"),
        ("h0 = 0.25", "h0 = -1", "scenario 'clinic': h0 must be"),
        ("h0 = 0.25", "h0 = 1,250", "ambiguous"),
        ("h0 = 0.25", "queue = 1e6", "past the limit"),
        ('base = "blocking"', "", "give c1, c2, mu1, mu2, h1, h2, queue"),
        ("learner.ppo", "learner.mine", "give its algorithm"),
        ("seeds = 2", "seeds: 2", "line 2"),
        ('scenarios = ["default", "clinic"]', "scenarios: default, clinic", "line 1"),
        ('scenarios = ["default", "clinic"]', "queue 50", "line 1"),
        ("seeds = 2", "seeds = [1, 1]", "different seeds"),
        ("steps = 1000000", "steps = [5, 5]", "different budgets"),
        ("steps = 1000000", "steps = 12,500", "ambiguous"),
        ("seeds = 2", 'env = "arivals"', "did you mean 'arrivals'"),
        ("h0 = 0.25", 'test = "beyond"', "unknown argument test"),
        ("seeds = 2", "format = 2", "reads format 1"),
        ("seeds = 2", "seeds = 2\nSeeds = 3", "appears twice"),
        (CLEAN, "", "no settings"),
        pytest.param("seeds = 2", "#" * MAX_BYTES, "larger than the limit", id="too large"),
    ],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN.replace(old, new))


def test_the_columns_that_text_became_are_noted(read, tmp_path, capsys):
    (tmp_path / "jobs.csv").write_text("ward,risk\nminor,0.1\nmajor,0.5\n")
    read('[scenario.clinic]\nbase = "acuity"\npopulation = "jobs.csv"', learners="fit-and-solve")
    assert capsys.readouterr().err.endswith("so they are: ward=major, ward=minor\n")


@pytest.mark.parametrize("change", [{"h0": 1e40}, {"mistake_cost": 1e40}, {"mu0": 1e-40}])
def test_rewards_that_a_float32_cannot_hold_are_refused(change):
    with pytest.raises(ValueError, match="training keeps rewards as float32"):
        define_experiment({}, {"learners": "fit-and-solve", **change})


def test_a_name_in_a_legacy_code_page_is_not_guessed(read):
    with pytest.raises(ValueError, match=r"line 1: .* save the file as UTF-8"):
        read(CLEAN.replace("clinic", "#é").encode("cp1252"))


def test_folder_names_are_harmless_and_distinct():
    names = ["a b", "a-b", "A-B", "..", "../..", "/", "ü", "é", "con"]
    slugs = [slug(name) for name in names]
    assert len({each.lower() for each in slugs}) == len(names)
    assert all(each.replace("-", "").replace("_", "").isalnum() for each in slugs)
    assert "con" not in slugs


@pytest.mark.parametrize("steps", ["1e3,1e4", "1e4, 1000", "1000,10000", [1e3, "1e4"]])
def test_each_budget_is_a_run_of_its_own(steps):
    runs = define_experiment({}, {"learners": "q-learning", "seeds": 1, "steps": steps})
    assert [(run.learner, run.steps, run.folder) for run in runs] == [
        ("q-learning", n, f"runs/default/q-learning/steps-{n}/seed-0") for n in (1000, 10000)
    ]


def test_each_problem_takes_its_own_arguments(read):
    runs = read(
        """learners = "ppo"
        seeds = 1
        [scenario]
        blocking = {}
        desk = { base = "blocking", arrival-rate = 7, room = 20 }
        narrow = { env = "CollabFamily-v0", mu2 = [1, "1,5"], servers = [[4, 2]], test = "Beyond" }
        """
    )
    clearing, desk, narrow = (run.describe() for run in runs)
    assert [each["env"] for each in (clearing, desk, narrow)] == ["clearing", "arrivals", "family"]
    assert desk["environment"].items() >= {"mu2": 15, "arrival_rate": 7, "room": 20}.items()
    assert (narrow["environment"]["mu2"], narrow["environment"]["test"]) == ([1, 1.5], "beyond")


def test_an_arrival_rate_alone_implies_arrivals():
    (run,) = define_experiment({}, {"learners": "ppo", "seeds": 1, "arrival_rate": 2})
    assert (run.problem.name, run.scenario) == ("arrivals", "default (modified)")


@pytest.mark.parametrize(
    ("name", "scenarios", "budgets", "seeds"),
    [
        ("clearing", set(SCENARIOS) - {"never-collaborate"}, (1e3, 1e4, 1e5), 5),
        ("arrivals", set(SCENARIOS) - {"never-collaborate"}, (1e3, 1e4, 1e5), 5),
        ("family", {"default"}, (1e5, 1e6, 1e7), 3),
    ],
)
def test_version_1_of_a_suite_with_only_the_learner_named(name, scenarios, budgets, seeds):
    runs = define_experiment({}, {"suite": name, "env": name, "learners": "sb3_contrib:QRDQN"})
    assert sorted((run.scenario, run.steps, run.seed) for run in runs) == sorted(
        (scenario, n, seed) for scenario in scenarios for n in budgets for seed in range(seeds)
    )
    assert {(run.learner, run.problem.name) for run in runs} == {("sb3_contrib:QRDQN", name)}
    assert runs[0].describe()["suite"] == {"name": name, "version": 1}
    assert SUITES[name].tests[1:] == tuple(runs[0].problem.other_tests())


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        *(({}, {key: 2}, key) for key in ("seeds", "seed", "steps", "queue", "arrival_rate")),
        ({}, {"scenarios": "large"}, "scenarios"),
        ({}, {"env": "family"}, "env"),
        ({}, {"set": {"Steps": "5"}}, "Steps"),
        ({}, {"set": {"whole_rollouts": "true"}}, "whole_rollouts"),
        ({"scenario": {"default": {"h0": 1}}}, {}, "scenario"),
        ({"learner": {"ppo": {"steps": 5}}}, {}, "steps"),
    ],
)
def test_nothing_may_change_a_suite(content, flags, cause):
    with pytest.raises(ValueError, match=f"leave out {cause}"):
        define_experiment(content, {"suite": "clearing", **flags})


def test_a_built_in_learner_takes_a_list_from_a_file_or_a_flag(read):
    in_file = read('learners = "ppo-general"\n[learner.ppo-general]\nnet_arch = [16, 8]')
    typed = read('learners = "ppo-general"', set={"net_arch": Typed("[16,8]")})
    assert list(in_file[0].settings["net_arch"]) == list(typed[0].settings["net_arch"]) == [16, 8]


def test_a_suite_is_drawn_as_a_file_or_a_flag_says(read):
    file = 'suite = "Clearing-v2"\ndraw = 7\nlearners = "q-learning"'
    assert read(file)[0].describe()["suite"] == {"name": "clearing", "version": 2, "draw": 7}
    assert read(file, draw=0)[0].problem.system == System(4, 2, 1.01, 4.01, 0.0579, 1.38, 1.5)
    assert read('suite = "clearing-v1"') == read('suite = "clearing"')


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"draw": 1}, "give a suite too"),
        ({"suite": "clearing", "draw": 1}, "clearing-v1 has fixed scenarios"),
        ({"suite": "clearing-v2", "draw": -1}, "draw must be a whole number"),
        ({"suite": "triage"}, "did you mean 'triage-v1'"),
    ],
)
def test_a_draw_needs_a_suite_that_draws(flags, message):
    with pytest.raises(ValueError, match=message):
        define_experiment({}, flags)


def test_a_population_is_a_seed_a_path_from_the_file_or_columns(read, tmp_path):
    (tmp_path / "Jobs.csv").write_text("Age,risk\n30,0.1\n70,0.4\n")
    runs = read(
        """learners = "sb3_contrib:QRDQN"
        seeds = 1
        [scenario]
        seeded = { base = "default", population = "3" }
        file = { base = "default", population = "Jobs.csv" }
        columns = { base = "acuity", population = { Age = [30, 70], risk = [0.1, 0.4] } }
        """
    )
    seeded, file, columns = (run.problem.population for run in runs)
    assert (seeded.seed, file.names, file) == (3, ("Age",), columns)


def test_a_scenario_of_triage_implies_it_unless_the_name_is_only_a_label(read):
    flags = {"learners": "sb3_contrib:QRDQN", "seeds": 1}
    assert define_experiment({}, flags | {"scenarios": "acuity"})[0].problem.name == "triage"
    own = "[scenario.acuity]\nc1=4\nc2=2\nmu1=1\nmu2=2\nh0=1\nh1=1\nh2=1\nqueue=9"
    assert read(own, **flags)[0].problem.name == "clearing"


def test_a_problem_too_large_to_score_is_refused_before_training():
    with pytest.raises(ValueError, match="20,480,000 decisions, past the limit"):
        define_experiment({}, {"learners": "sb3_contrib:QRDQN", "env": "triage", "queue": 2000})
