"""A comparison as it goes into a paper: the sentence, and ``leaderboard.tex``."""

import shutil
import subprocess

import pytest

from collab_env.train.experiments.suites import SUITES
from collab_env.train.leaderboard.rows import shipped_rows
from collab_env.train.leaderboard.scores import Score
from collab_env.train.leaderboard.standings import standings
from collab_env.train.report.leaderboard_tex import leaderboard_tex
from collab_env.train.report.standings import ratio_sentence


@pytest.mark.parametrize(
    ("ratio", "relation", "numbers"),
    [
        (Score(0.8, (0.64, 0.9996)), "ahead of", "0.80 (paired 95% interval 0.64 to 0.9996)"),
        (Score(12.5, (1.003, 156)), "behind", "12.50 (paired 95% interval 1.003 to 156.00)"),
        (Score(0.1, (0.0052, 2)), "not clearly apart from", "interval 0.0052 to 2.00)"),
        (Score(0.5, None), "not clearly apart from", "0.50 (one pair gives no interval)"),
    ],
)
def test_the_sentence_claims_only_what_its_printed_interval_shows(ratio, relation, numbers):
    said = ratio_sentence("A", "B", ratio)
    assert said.startswith(f"A is {relation} B: ")
    assert said.endswith(numbers)


@pytest.fixture
def tex():
    """The arrivals leaderboard, with a learner whose shifted gaps are half of dqn-general's."""
    suite = SUITES["arrivals-v2"]
    shipped = shipped_rows(suite)
    best = [row for row in shipped if row.learner == "dqn-general"]
    mine = [row._replace(gap=(row.gap + 0.01) / 2 - 0.01) for row in best]
    return leaderboard_tex(suite, standings(suite, shipped, {"my_dqn": ("general", mine)}))


def test_the_table_keeps_the_divisions_apart_and_has_the_pairs(tex):
    in_order = [
        "arrivals-v2, draw 0",
        "General division",
        r"1 & \textbf{my\_dqn}",
        "{q-learning}",
        "Informed division",
        r"1 & \textrm{fit-and-solve}",
        r"my\_dqn & the best general entry, dqn-general & 0.50 & 0.50 to 0.50",
    ]
    places = [tex.index(each) for each in in_order]
    assert places == sorted(places)
    assert [mark for mark in (r"\to$", "(blind)", "U+") if mark in tex] == []


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_table_compiles_and_fits_an_articles_width(tex, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[T1]{fontenc}"
    body = [r"\begin{document}\begin{table}", tex, r"\end{table}\end{document}"]
    (tmp_path / "paper.tex").write_text("\n".join([preamble, *body]), "utf-8")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
    assert (done.returncode, b"Overfull" in done.stdout) == (0, False), done.stdout
