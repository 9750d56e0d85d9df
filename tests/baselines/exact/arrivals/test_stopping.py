"""Totals until a chain stops, beside a dense solve and a closed form."""

import numpy as np
import pytest

from collab_env.baselines.exact.arrivals.stopping import StoppingChain


@pytest.mark.parametrize("ahead", [0, 1, 3, 200], ids=lambda n: f"jumps up to {n} ahead")
def test_totals_and_visits_are_those_of_a_dense_solve(ahead):
    source, size = np.random.default_rng(ahead), 200
    furthest = np.minimum(np.arange(size) + ahead, size - 1)[:, None]
    targets = source.integers(furthest + 1, size=(size, 6), dtype=np.int32)
    targets[:, :1] = furthest
    shares = source.random((size, 7)) * (source.random((size, 7)) < 0.7) + np.eye(7)[-1] / 100
    shares /= shares.sum(axis=1, keepdims=True)
    matrix, given = np.eye(size), source.random(size)
    np.subtract.at(matrix, (np.arange(size)[:, None], targets), shares[:, :6])
    chain = StoppingChain(targets, shares[:, :6].copy(), shares[:, 6].copy())
    np.testing.assert_allclose(chain.totals(given), np.linalg.solve(matrix, given), 1e-11)
    np.testing.assert_allclose(chain.visits(given), np.linalg.solve(matrix.T, given), 1e-11)


def test_a_chain_that_takes_1e95_jumps_to_stop_loses_no_digits():
    """Up with 0.9 and down with 0.1, the jumps to get one lower are t[s] = 10 + 9·t[s + 1]."""
    size = 100
    targets = np.clip(np.arange(size)[:, None] + [-1, 1], 0, size - 1).astype(np.int32)
    probabilities, stops = np.tile([0.1, 0.9], (size, 1)), np.zeros(size)
    probabilities[0, 0], stops[0] = 0, 0.1
    jumps = StoppingChain(targets, probabilities, stops).totals(np.ones(size))
    assert jumps[0] == pytest.approx(10 * (9**size - 1) / 8, rel=1e-12)
