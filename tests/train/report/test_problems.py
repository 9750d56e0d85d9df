"""What the report shows of each problem."""

import csv

import numpy as np
import pytest

from collab_env import System
from collab_env.baselines.explaining.wording import percent
from collab_env.model.catalogue import make_problem
from collab_env.train.report import maps
from collab_env.train.report.axes import learner_styles
from collab_env.train.report.blocks import Drawing
from collab_env.train.report.problems import section_for
from collab_env.train.report.results import load_results
from collab_env.train.report.tables import run_row
from tests.commands import run, run_json
from tests.train.report.made_folders import entry, write_folder

pytestmark = pytest.mark.slow


def drawings(folder):
    results = load_results(folder)
    blocks = section_for(results.scenarios[0]).blocks(learner_styles(results.learners))
    return {block.name: block.figure for block in blocks if isinstance(block, Drawing)}


def darkness(part):
    """How far from white the excess map paints a cell that holds this part of the gap."""
    chart = maps.Chart("", np.ones((2, 1)), "i")
    (image,) = maps.excess_figure(chart, {"": np.array([[part], [0]])}).axes[0].images
    *colour, alpha = image.to_rgba(image.get_array())[0, 0]
    return alpha * (1 - np.mean(colour))


def test_a_negligible_loss_looks_negligible_even_when_it_is_the_largest():
    assert darkness(1e-14) == 0
    assert 0 < darkness(2e-6) < 0.2 < darkness(1e-4) < 0.6 < darkness(0.01)


def test_the_boundary_lies_between_the_cells_that_differ():
    optimal = np.array([[np.nan, 1], [1, 1], [1, 0]])
    chart = maps.Chart("", optimal, "i", first=-1)
    figure = maps.policy_figure(chart, [maps.Choices("", optimal, optimal < 0)], "")
    edges = [edge.tolist() for edge in figure.axes[0].collections[0].get_segments()]
    assert edges == [[[0.5, 0.5], [0.5, 1.5]], [[0.5, 0.5], [1.5, 0.5]]]


def test_with_arrivals_it_gives_the_operating_figures_and_maps_every_decision(tmp_path):
    problem = make_problem(env="arrivals")
    folder = write_folder(tmp_path, [(entry(problem), "independent")])
    result = run("report", folder)
    assert result.status == 0, result.err
    # Working alone is M/M/4 at a load of 2.5: Erlang C gives a mean wait of 0.2132.
    row = ["mine", "2.607", "0.2132", "62.5%", "0.0%", "<0.001%"]
    assert row in [line.split() for line in result.out.splitlines()]
    assert "clearing-optimal" in (folder / "table.md").read_text("utf-8")
    with (folder / "summary.csv").open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["flexible_busy"]) == pytest.approx(0.625)

    figures = drawings(folder)
    titles = [axes.get_title().split(":")[0] for axes in figures["policies"].axes]
    assert titles == ["optimal", "clearing-optimal", "mine, seed 0"]
    (image,) = figures["policies"].axes[2].images
    assert image.get_extent()[0] == -3.5
    painted = (image.get_array() < 1).any(axis=-1)  # [l, x]; three idle servers leave only l = 0
    assert painted[:, :5].sum(axis=0).tolist() == [1, 2, 3, 4, 4]
    gap = 1.04264756 / 0.303685989 - 1
    assert figures["excess"].axes[0].images[0].get_array().sum() == pytest.approx(gap, rel=1e-4)


def test_for_a_family_it_gives_the_spread_and_where_the_loss_is(tmp_path):
    easy, trap = System(2, 1, 1, 0.4, 0.1, 1, 2), System(4, 2, 1, 1.5, 0.2, 1, 0.2)
    problem = make_problem(env="family", test=[easy, trap])
    folder = write_folder(tmp_path, [(entry(problem), "independent")])
    (row,) = run_json("report", folder)["runs"]
    alone = run_json("evaluate", "independent")["gap"]  # the second system is the default one
    spread = [row[key] for key in ("mean_gap", "p99_gap", "worst_gap")]
    assert spread == pytest.approx([alone / 2, 0.99 * alone, alone])

    figures = drawings(folder)
    assert figures["spread"].axes[0].lines[0].get_ydata() == pytest.approx([alone, 1e-5])
    by_servers = figures["parameters"].axes[0]
    assert [label.get_text() for label in by_servers.get_xticklabels()] == ["2,1", "4,2"]
    assert by_servers.lines[0].get_ydata() == pytest.approx([1e-5, alone])


def test_the_papers_grid_stands_beside_beyond(tmp_path):
    problem = make_problem(env="family", queue=2)
    folder = write_folder(tmp_path, [(entry(problem), "heuristic")])
    results = load_results(folder)
    (table,) = section_for(results.scenarios[0]).summary()
    spreads = {row[:2]: row[2:] for row in table.rows}
    assert percent(run_row(results.outcomes[0])["beyond_worst_gap"]) == spreads["beyond", "π′"][2]
    assert spreads["paper", "mine"] == spreads["paper", "π′"] != spreads["beyond", "π′"]
    assert spreads["beyond", "mine"] == spreads["beyond", "π′"]
    (next(folder.rglob("policy-beyond.csv"))).unlink()
    assert load_results(folder).outcomes[0].note == "policy-beyond.csv is missing"


def test_in_triage_it_shows_who_is_sent_by_true_risk_and_by_the_queue(tmp_path):
    problem = make_problem("acuity")

    def worst_when_quiet(observations):
        return 1.0 * ((observations[:, 3] == 3) & (observations[:, 0] < 10))

    folder = write_folder(tmp_path, [(entry(problem), worst_when_quiet)])
    section = section_for(load_results(folder).scenarios[0])
    (table,) = section.summary()
    # A third of the decisions send the 15% of jobs with a risk of 0.7; the mean risk is 0.1815.
    assert table.rows[0][2:] == (f"{100 * (0.1815 - 0.15 * 0.7 / 3):.2f}", "5.0%")

    figures = drawings(folder)
    learned = figures["policies"].axes[2]
    assert [label.get_text() for label in learned.get_yticklabels()] == ["70%", "20%", "3%"]
    sent = learned.images[0].get_array()[..., 0] < 0.5  # [band, i]; blue has no red in it
    assert sent.tolist() == [[False] * 30, [False] * 30, [True] * 10 + [False] * 20]
    risks, shares = figures["sent"].axes[0].lines[2].get_data()
    assert risks == pytest.approx([0.03, 0.2, 0.7])
    assert shares[0] == shares[1] == 0 < shares[2] < 1
    (run,) = section.scenario.groups[0].finished
    excess = figures["excess"].axes[0].images[0].get_array().sum()
    assert excess == pytest.approx(run.record["gap"], rel=1e-3)
