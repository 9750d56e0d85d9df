"""``collab-env solve`` on triage."""

import re

import numpy as np
import pytest

from collab_env.baselines.scoring.evaluation import score
from collab_env.model.triage import TriageProblem
from tests.commands import refusal, run, run_json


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
    assert rows["ward=ICU"] == ["1", "1", *["any"] * 4]
    assert rows["ward=$A$"] == ["0", "1", *["never"] * 4]
    assert "l = 3: send from a risk of" in result.out
    assert "not given: c1=4 c2=1 mu1=1" in result.err
    assert (tmp_path / "rule.png").exists()


def test_one_more_server_screens_the_same_jobs():
    """With one job to screen, a second server only spares it the wait for the first."""
    flags = "--scenario acuity --c1 1 --queue 1 --start 0 --mistake-cost 0,0.001,"
    row = run_json("solve", *flags.split())["rows"][0]
    assert row["one_more"]["c1"]["saves"] == pytest.approx(row["h0"] / row["mu1"])
    assert row["mistakes_per_job"] == pytest.approx(0.55 * 0.03 + 0.3 * 0.2 + 0.15 * 0.7)


@pytest.fixture
def jobs(tmp_path):
    """Write a table, and give the words that solve it."""

    def write(header, rows):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "jobs.csv").write_text("\n".join(lines))
        return "solve", "--population", tmp_path / "jobs.csv"

    return write


def log(effect, size=500):
    """Team 0's risk is 0.2 less the effect, and team 9's that much more. The hour says nothing."""
    random = np.random.RandomState(0)
    team, hour = random.randint(10, size=size), random.randint(12, size=size)
    mistake = random.random(size) < 0.2 + effect * (team / 4.5 - 1)
    return np.column_stack([team, hour, mistake])


def test_it_says_what_it_read(jobs):
    command = jobs(
        ",ward,age,Risk,share",
        [(0, "A", 3, 0.1, 2), (1, "A", 3, 0.2, 1), (2, "B", 4, 0.5, 1), (3, "C", 4, 0, 0)],
    )
    answer, out = run_json(*command), run(*command).out
    columns = {"ward": "text", "age": "number", "Risk": "risk", "share": "share"}
    assert answer["table"] == {"rows": 4, "kinds": 2, "columns": columns}
    assert answer["held_out_cost"] is answer["features_help"] is None
    assert run_json(*command, "--c1", "3,4")["table"] == answer["table"]
    for said in (
        "Read 4 rows",
        "as 2 kinds",
        "ward: a feature, of text",
        "no name: skipped",
        "share of 0: 1 row",
    ):
        assert said in out


@pytest.mark.parametrize("shares", [[], [1], [0.3], [1, 5, 2]])
def test_noise_is_not_called_a_saving(jobs, shares):
    rows = [[*row, *shares[n % (len(shares) or 1) :][:1]] for n, row in enumerate(log(0))]
    command = jobs("team,hour,risk" + ",share" * bool(shares), rows)
    answer, out = run_json(*command), run(*command).out
    blind = answer["policies"]["job-blind"]["cost"]
    assert answer["optimal_cost"] < 0.9 * blind < blind < answer["held_out_cost"]
    assert answer["held_out_job_blind_cost"] == pytest.approx(blind, rel=0.01)
    assert answer["features_help"] is False
    assert out.index("held-out") < out.index("features do not help") < out.index("Optimal")


def test_a_real_saving_is_found_in_a_log_in_its_tally_and_in_any_order(jobs):
    rows = log(0.2)[:, [0, 2]]
    answer = run_json(*jobs("team,risk", rows))
    assert answer["features_help"] is True
    assert answer["optimal_cost"] < answer["held_out_cost"] < answer["held_out_job_blind_cost"]
    assert run_json(*jobs("team,risk", rows[::-1]))["held_out_cost"] == answer["held_out_cost"]
    cells, counts = np.unique(rows, axis=0, return_counts=True)
    tally = run_json(*jobs("team,risk,share", np.column_stack([cells, counts])))
    assert tally["held_out_cost"] == pytest.approx(answer["held_out_cost"])
    assert [job["rows"] for job in tally["jobs"]] == [job["rows"] for job in answer["jobs"]]
    command = jobs("team,risk,share", np.column_stack([cells, counts / 500]))
    assert run_json(*command)["features_help"] is None
    assert "give counts as share" in run(*command).err


def test_whole_weights_do_not_leak_a_row_into_its_own_test(jobs):
    rows = [(n, mistake, 5 + n % 3) for n, mistake in enumerate(log(0, 100)[:, 2])]
    answer = run_json(*jobs("id,risk,share", rows))
    assert answer["held_out_cost"] > 1.3 * answer["optimal_cost"]
    assert answer["features_help"] is False
    assert "If the shares count jobs, give the log" in run(*jobs("id,risk,share", rows)).out


def test_observed_rates_of_noise_are_held_out_unless_their_shares_are_fractions(jobs):
    random = np.random.RandomState(0)
    rows = [(x, f"{random.binomial(n, 0.2) / n:.2f}", n) for x, n in enumerate([3, 7] * 30)]
    command = jobs("kind,risk,share", rows)
    answer, out = run_json(*command), run(*command).out
    assert (
        answer["optimal_cost"] < answer["policies"]["job-blind"]["cost"] < answer["held_out_cost"]
    )
    assert answer["features_help"] is False
    for said in ("rate of mistakes observed", "300 in all", "divide them by their total"):
        assert said in out
    known = run_json(*jobs("kind,risk,share", [(x, risk, n / 300) for x, risk, n in rows]))
    assert known["held_out_cost"] is None
    assert known["optimal_cost"] == pytest.approx(answer["optimal_cost"])


def test_a_risk_that_no_count_of_mistakes_gives_is_taken_as_known(jobs):
    command = jobs("kind,risk,share", [("a", 0.02, 30), ("b", 0.7, 10)])
    assert run_json(*command)["held_out_cost"] is None
    assert "If the risks are observed rates, give exact rates and counts" in run(*command).out


def test_each_listed_system_has_its_held_out_cost(jobs):
    command = jobs("team,hour,risk", log(0))
    rows = run_json(*command, "--c1", "3,4")["rows"]
    assert rows[1]["held_out_cost"] == run_json(*command)["held_out_cost"]
    out = run(*command, "--c1", "3,4").out
    assert out.index("Held-out") < out.index("Optimal") < out.index("features do not help")


@pytest.mark.parametrize("kinds", [13, 200])
def test_the_jobs_to_send_are_named_riskiest_first(jobs, kinds):
    rows = [(16_000_000 + n, n / kinds) for n in range(kinds) for _ in range(1 + n % 3)]
    command = jobs("code,risk", rows)
    answer, out = run_json(*command), run(*command).out
    names = [f"code={16_000_000 + n}" for n in reversed(range(kinds))]
    assert [job["name"] for job in answer["jobs"]] == names
    assert re.findall(r"^code=\d+", out, re.M) == names[:50]
    assert ("Of the other 150 kinds" in out) == (kinds == 200)
    for job in answer["jobs"]:
        assert job["rows"] == 1 + job["job"] % 3
        stated = [
            band
            for band in answer["bands"]
            if job["risk"] >= (band["risk"] if band["risk"] is not None else 2)
        ]
        assert cells_of(job["send"]) == cells_of(stated)


def cells_of(bands):
    spans = [[range(first, last + 1) for first, last in (b["i"], b["l"])] for b in bands]
    return {(i, ell) for queues, levels in spans for i in queues for ell in levels}


def test_a_printed_threshold_sends_the_job_that_it_is_meant_to(jobs):
    out = run(*jobs("kind,risk,share", [("a", 0.02, 9), ("b", 2 / 3, 1)])).out
    assert "(queue-blind) is to send from a risk of 0.666." in out


@pytest.mark.parametrize("other", ["--arrival-rate=2", "--room=5", "--env=clearing"])
def test_flags_of_two_problems_are_named_and_the_table_is_not_printed(jobs, other):
    message = refusal(*jobs("team,hour,risk", log(0)), other)
    assert "--population" in message
    assert other.split("=")[0] in message
    assert len(message) < 150
