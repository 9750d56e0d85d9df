"""The drawn systems. Only some are drawn again here, as a large one with arrivals takes seconds."""

import hashlib
from collections import Counter

import pytest

from collab_env.baselines.scoring.evaluation import score
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.suites import DrawnSuite, find_suite

DRAWN = ("clearing-v2", "arrivals-v2", "triage-v1")
RATIOS = {
    "cheaper-faster": ((1.1, 4), (0.02, 0.7)),
    "cheaper-slower": ((0.25, 0.9), (0.02, 0.7)),
    "dearer-faster": ((1.5, 12), (1.2, 6)),
}
SIZES = {"small": (4, 2, 30), "medium": (20, 6, 200), "large": (100, 30, 2000)}


def within(value, low, high):
    return low / 1.02 <= value <= high * 1.02  # each parameter is rounded to three digits


def some(name, draw):
    """Of every third case, those that are quick to solve."""
    suite = find_suite(name, draw)
    cases = [c for c in suite.cases()[::3] if name != "arrivals-v2" or c.size == "small"]
    return suite, cases


@pytest.mark.parametrize("name", DRAWN)
def test_the_shipped_systems_are_draw_0(name):
    suite, cases = some(name, 0)
    assert [suite.draw_problem(c.name) for c in cases] == [suite.problem(c.name) for c in cases]


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("clearing-v2", "1acfd96f896a"),
        ("arrivals-v2", "d06ff66b44eb"),
        ("triage-v1", "d29d2be62700"),
    ],
)
def test_draw_0_never_changes(name, digest):
    suite = find_suite(name)
    content = [(c.name, c.seeds) for c in suite.cases()], suite.path.read_text().splitlines()
    assert hashlib.sha256(repr(content).encode()).hexdigest()[:12] == digest


@pytest.mark.parametrize("name", DRAWN)
def test_another_draw_is_the_same_each_time_and_unlike_the_rest(name):
    def first(draw):
        suite = find_suite(name, draw)
        return suite.cases()[0].seeds, suite.draw_problem(suite.cases()[0].name)

    assert first(7) == first(7)
    assert [len(set(each)) for each in zip(*map(first, (0, 7, 8)), strict=True)] == [3, 3]


@pytest.mark.parametrize("name", DRAWN[:2])
def test_each_size_is_shared_equally_among_the_regimes(name):
    counts = Counter((case.size, case.regime) for case in find_suite(name).cases())
    each = {"small": 6, "medium": 4, "large": 2}
    assert counts == {(size, regime): each[size] for size in SIZES for regime in RATIOS}


@pytest.mark.parametrize("draw", [0, 1])
@pytest.mark.parametrize("name", DRAWN[:2])
def test_a_draw_meets_its_conditions(name, draw):
    suite, cases = some(name, draw)
    for case in cases:
        problem, (speed, price) = suite.problem(case.name), RATIOS[case.regime]
        s, (c1, c2, queue) = problem.system, SIZES[case.size]
        assert problem.sizes == (c1, c2, 200 if problem.continuing else queue)
        assert within(s.mu1, 0.3, 3) and within(s.h1, 0.3, 3)
        assert within(s.mu2 / s.mu1, *speed) and within(s.h2 / s.mu2 / (s.h1 / s.mu1), *price)
        assert all(float(f"{value:.3g}") == value for value in vars(s).values())
        assert all(
            score(r, problem).gap > 0.02 for r in ("independent", "collaborative", "no-wait")
        )
        if problem.continuing:
            fastest = max((c1 - ell) * s.mu1 + min(ell, c2) * s.mu2 for ell in range(c1 + 1))
            assert within(problem.arrival_rate / fastest, 0.5, 0.9) and within(s.h0 / s.h1, 0.05, 2)
            assert score("optimal", problem).turned_away <= 1e-6
        else:
            assert within(s.h0 / s.h1 * queue / c1, 0.025, 7.5)


@pytest.mark.parametrize("draw", [0, 1])
def test_a_draw_of_triage_meets_its_conditions(draw):
    suite, cases = some("triage-v1", draw)
    problems = [suite.problem(case.name) for case in cases]
    assert len(suite.cases()) == 12
    assert len({problem.population for problem in problems}) == len(problems)
    for problem in problems:
        s = problem.system
        assert problem.sizes == (4, 1, 30)
        assert within(problem.mu0 / s.mu1, 2, 8) and within(s.mu2 / s.mu1, 0.5, 1.5)
        assert within(s.h0 / s.h1, 0.5, 2) and within(s.h2 / s.h1, 0.5, 2)
        assert within(problem.mistake_cost * s.mu1 / s.h1, 15, 100)
        assert score("job-blind", problem).gap > 0.1 and score("queue-blind", problem).gap > 0.02


def test_a_run_on_draw_0_draws_nothing(monkeypatch):
    monkeypatch.setattr(DrawnSuite, "draw_problem", pytest.fail)
    monkeypatch.setattr("collab_env.train.experiments.suites.suite._cached_draw", pytest.fail)
    runs = define_experiment({}, {"suite": "arrivals-v2", "learners": "sb3_contrib:QRDQN"})
    assert Counter(run.steps for run in runs) == {1000: 36, 10_000: 36, 100_000: 36}
    assert len({run.seed for run in runs}) == 36
    assert runs[0].describe()["suite"] == {"name": "arrivals", "version": 2, "draw": 0}
