"""Rounding the thresholds and the risks that are printed."""

import numpy as np
import pytest

from collab_env.baselines.explaining.triage_rule import round_risk, round_threshold


@pytest.mark.parametrize(
    ("threshold", "risks", "shown"),
    [
        (2 / 3, [0.1, 0.9], 0.667),
        (2 / 3, [0.1, 2 / 3], 0.666),
        (0.6662, [0.666, 0.9], 0.667),
        (2 / 3, [0.6661, 2 / 3], 0.6666),
        (2 / 3, [2 / 3 - 1e-12, 2 / 3], 0.666666),
        (0.35, [0.1, 0.35], 0.35),
        (np.inf, [0.1, 0.35], np.inf),
    ],
)
def test_a_threshold_is_not_rounded_past_a_job(threshold, risks, shown):
    assert round_threshold(threshold, np.array(risks)) == shown


def test_a_risk_is_not_rounded_past_a_threshold():
    assert round_risk(0.2496, np.array([0.1, 0.25])) == 0.249
    assert round_risk(0.2496, np.array([0.1, np.inf])) == 0.25
    assert round_risk(0.12441, np.array([0.1244, 0.125])) == 0.1244
