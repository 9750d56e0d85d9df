"""The shipped entries are what today's code gives, and only learning gets near them."""

import zlib
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from benchmarks.leaderboard import CURRENT, found_runs, planned_runs
from collab_env.baselines.scoring.evaluation import score
from collab_env.train.comparing import carried_out
from collab_env.train.leaderboard.rows import shipped_rows
from collab_env.train.leaderboard.scores import geometric_score
from collab_env.train.leaderboard.standings import ENTRY, standings

pytestmark = pytest.mark.slow

ENTRIES = [
    (name, learner)
    for name, suite in CURRENT.items()
    for learner in dict.fromkeys(row.learner for row in shipped_rows(suite) if row.budget)
]
SHIPPED_ROUNDING = ("2.13.0", "AVX2", 3193643891)
# These were trained on another processor, and take enough updates to amplify rounding anywhere.
OWN_ROUNDING = dict.fromkeys(
    ("ppo-general", "dqn-general", "ppo-ten-lines"), ("2.13.0", "AVX512", 1101983757)
)


def rounding():
    """A mark of how this processor and these libraries round, which training can amplify."""
    numbers = np.random.default_rng(0).normal(size=(64, 64))
    weights = torch.tensor(numbers, dtype=torch.float32)
    results = (weights @ weights / 8).tanh().softmax(1).numpy(), np.exp(np.linalg.inv(numbers))
    release, instructions = torch.__version__.split("+")[0], torch.backends.cpu.get_cpu_capability()
    return release, instructions, zlib.crc32(b"".join(map(bytes, results)))


def cheap_rows(suite):
    """For each entry, a short run on a small system that updated, with a gap unlike the others'."""
    shipped, small = shipped_rows(suite), [case.name for case in suite.cases()[:12]]
    alike = Counter((row.scenario, row.gap) for row in shipped)
    rows = [row for row in shipped if row.budget and row.scenario in small]
    rows.sort(key=lambda row: (row.never_updated, row.budget, alike[row.scenario, row.gap]))
    return {row.learner: row for row in reversed(rows)}


@pytest.fixture(scope="module")
def trained_again(tmp_path_factory):
    """A suite's cheap runs share a folder, so that torch is imported once for them all."""

    @cache
    def train(name):
        suite, folder = CURRENT[name], tmp_path_factory.mktemp(name)
        wanted = {(r.learner, r.scenario, r.budget, r.seed) for r in cheap_rows(suite).values()}
        planned = planned_runs(suite, list(cheap_rows(suite)))
        runs = [r for r in planned if (r.learner, r.scenario, r.steps, r.seed) in wanted]
        with carried_out([replace(run, asked=None) for run in runs], folder, 1, None, 15):
            return [row for rows in found_runs(suite, runs, [folder]).values() for row in rows]

    return train


@pytest.mark.parametrize(("name", "learner"), ENTRIES)
def test_a_run_of_each_entry_gets_its_shipped_gap_again(trained_again, name, learner):
    shipped = cheap_rows(CURRENT[name])[learner]
    (again,) = (row for row in trained_again(name) if row[:5] == shipped[:5])
    assert again._replace(gap=shipped.gap) == shipped
    steady = CURRENT[name].env not in ("triage", "family") and learner not in OWN_ROUNDING
    if steady or rounding() == OWN_ROUNDING.get(learner, SHIPPED_ROUNDING):
        assert again.gap == pytest.approx(shipped.gap, rel=1e-5)
    else:  # other instructions have moved such a gap by about a quarter
        assert shipped.gap / 2 - 1e-9 <= again.gap <= shipped.gap * 2 + 1e-9


def test_a_rule_that_takes_no_sample_is_far_behind_the_best_model_free_entry():
    def gap(problem):
        _, c2, queue = problem.sizes
        return score(lambda b: (b[:, 2] < c2) | (b[:, 0] < 0.4 * queue), problem).gap

    suite = CURRENT["clearing-v2"]
    gaps = np.array([[gap(suite.problem(case.name))] for case in suite.cases()])
    lines = standings(suite, shipped_rows(suite))
    model_free = [line for line in lines if line.kind == ENTRY and line.learner != "fit-and-solve"]
    (blind,) = (line for line in lines if line.learner == "blind")
    assert geometric_score(gaps, suite).score > blind.overall.score
    assert geometric_score(gaps, suite).score >= 3 * model_free[0].overall.score
