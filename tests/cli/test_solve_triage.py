"""``collab-env solve`` on triage."""

import numpy as np
import pytest

from collab_env.baselines.scoring.evaluation import score
from collab_env.model.triage import TriageProblem
from tests.commands import run, run_json


def as_table(problem, threshold):
    """The policy that collaborates from ``threshold(i, k, l)`` on, where null means never."""
    least = [[threshold(i, *pair) for pair in problem.pairs()] for i in range(problem.queue)]
    return problem.population.risk >= np.array(least, float)[..., None]


@pytest.mark.parametrize(
    ("scenario", "changes", "most"),
    [
        ("default", {}, 0.002),
        ("acuity", {}, 0.001),
        ("two-stage", {}, 0.001),
        ("acuity", {"c1": 12, "c2": 3, "queue": 60}, 0.01),
        ("acuity", {"c1": 1, "queue": 1}, 1e-12),
    ],
)
def test_the_thresholds_are_optimal_and_the_stated_rule_has_its_gap(scenario, changes, most):
    flags = [word for name, value in changes.items() for word in (f"--{name}", value)]
    answer = run_json("solve", "--env", "triage", "--scenario", scenario, *flags)
    problem = TriageProblem.make(scenario, **changes)

    def stated(i, k, ell):
        cells = [b for b in answer["bands"] if b["i"][0] <= i <= b["i"][1]]
        (cell,) = [b for b in cells if b["l"][0] <= ell <= b["l"][1]]
        return cell["risk"]

    exact = score(as_table(problem, lambda i, k, ell: answer["thresholds"][i][k][ell]), problem)
    assert exact.gap < 1e-12
    assert answer["mistakes_per_job"] == pytest.approx(exact.mistakes_per_job)
    assert answer["rule_gap"] == pytest.approx(score(as_table(problem, stated), problem).gap)
    assert answer["rule_gap"] < most
    assert len(answer["bands"]) <= 8 * 6


def test_it_says_which_jobs_of_a_file_to_send(tmp_path):
    (tmp_path / "jobs.csv").write_text("ward,risk\nICU,1\n$A$,0\nB,0.2\n")
    flags = ("--population", tmp_path / "jobs.csv", "--mistake-cost", 100)
    result = run("solve", *flags, "--plot", tmp_path / "rule.png")
    rows = {line.split()[0]: line.split()[1:] for line in result.out.splitlines() if line}
    assert rows["ward=ICU"] == ["1", *["any"] * 4]
    assert rows["ward=$A$"] == ["0", *["never"] * 4]
    assert "l = 3: send from a risk of" in result.out
    assert "not given: c1=4 c2=1 mu1=1" in result.err
    assert (tmp_path / "rule.png").exists()


def test_one_more_server_screens_the_same_jobs():
    """With one job to screen, a second server only spares it the wait for the first."""
    flags = "--scenario acuity --c1 1 --queue 1 --start 0 --mistake-cost 0,0.001,"
    row = run_json("solve", *flags.split())["rows"][0]
    assert row["one_more"]["c1"]["saves"] == pytest.approx(row["h0"] / row["mu1"])
    assert row["mistakes_per_job"] == pytest.approx(0.55 * 0.03 + 0.3 * 0.2 + 0.15 * 0.7)
