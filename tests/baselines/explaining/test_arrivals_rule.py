import numpy as np
import pytest

from collab_env.baselines.explaining.arrivals_rule import (
    Band,
    describe_band,
    fit_bands,
    follow_bands,
)
from collab_env.model.arrivals import ArrivalsProblem

PROBLEM = ArrivalsProblem.make(c1=5, room=10)
DECISIONS = PROBLEM.decisions().astype(int)


@pytest.mark.parametrize("seed", range(10))
def test_bands_give_back_any_rule_of_their_form(seed):
    limits = np.random.default_rng(seed).integers(6, size=7).repeat(2)
    choices = DECISIONS[:, 2] < limits[DECISIONS.sum(axis=1)]
    bands = fit_bands(DECISIONS, choices - 0.5, PROBLEM.sizes)
    assert len(bands) <= 7
    assert np.array_equal(follow_bands(bands, DECISIONS, 5), choices)


def test_where_no_limit_fits_the_least_is_given_up():
    stakes = np.array([1.0, -1, 3, -2, 1])[DECISIONS[:, 2]]
    assert fit_bands(DECISIONS, stakes, PROBLEM.sizes)[-1].limit == 3


@pytest.mark.parametrize(
    ("band", "sentence"),
    [
        ((-4, 9, 0), "Always: work alone."),
        ((-4, -2, 5), "With 2 or more other servers idle: collaborate."),
        ((-3, -1, 3), "With 1–3 other servers idle: collaborate only if l < 3."),
        ((-4, 0, 5), "With no job queueing: collaborate."),
        ((-1, 9, 0), "With at most 1 other server idle: work alone."),
        ((0, 2, 0), "With no other server idle and at most 2 jobs queueing: work alone."),
        ((1, 1, 2), "With 1 job queueing: collaborate only if a specialist is free."),
        ((4, 9, 0), "With 4 or more jobs queueing: work alone."),
    ],
)
def test_a_band_in_words(band, sentence):
    assert describe_band(Band(*band), PROBLEM.sizes) == sentence
