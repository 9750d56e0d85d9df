import csv
import html
import json
import math
import re

import numpy as np
import pytest
from scipy import stats

from collab_env.baselines.explaining.plotting import literal, render
from collab_env.train.report import curves
from collab_env.train.report.axes import learner_styles
from collab_env.train.report.blocks import Drawing
from collab_env.train.report.formats import to_csv
from collab_env.train.report.problems import section_for
from collab_env.train.report.results import load_results
from collab_env.train.report.statistics import iqm_and_interval, settling
from tests.commands import python, run
from tests.train.folders import contents

pytestmark = pytest.mark.slow

NAME = "<b>=1+1</b> ../ü_%"
EXPERIMENT = f"""seeds = 1
steps = 20_000
[scenario]
"{NAME}" = {{ base = "default" }}
[learner]
"diverging" = {{ algorithm = "ppo", learning_rate = 1e30 }}
"=$x^$" = {{ algorithm = "dqn" }}
"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """An experiment with awkward names, whose first run fails."""
    top = tmp_path_factory.mktemp("awkward")
    (top / "experiment.toml").write_text(EXPERIMENT, "utf-8")
    out = top / "results"
    return out, run("compare", top / "experiment.toml", "--out", out, "--jobs", 1)


def test_a_failed_run_shows_and_does_not_stop_the_next(awkward):
    out, result = awkward
    assert result.status == 1
    assert "diverging, seed 0 failed" in result.err
    with (out / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["failed", "finished"]
    assert "diverging, seed 0: failed" in (out / "report.html").read_text("utf-8")


def test_a_name_stays_text_and_stays_inside(awkward):
    out, result = awkward
    page = (out / "report.html").read_text("utf-8")
    assert NAME in result.out
    assert f"<h2>{html.escape(NAME)}</h2>" in page
    assert "<b>" not in page
    latex = r"\textless{}b\textgreater{}=1+1\textless{}/b\textgreater{} ../ü\_\%"
    assert latex in (out / "table.tex").read_text("utf-8")
    markdown = (out / "table.md").read_text("utf-8")
    assert r"| =\$x^\$ |" in markdown
    assert r"Scenario = \<b\>=1+1\</b\> ../ü\_%;" in markdown
    assert f"{NAME},'=$x^$," in (out / "summary.csv").read_text("utf-8")
    assert sorted(path.name for path in out.parent.iterdir()) == ["experiment.toml", "results"]
    assert len(list(out.glob("runs/*/*/seed-0"))) == 2
    results = load_results(out)
    (scenario,), styles = results.scenarios, learner_styles(results.learners)
    blocks = section_for(scenario).blocks(styles)
    figures = [block.figure for block in blocks if isinstance(block, Drawing)]
    figures.append(curves.curve_figure(scenario, styles))
    assert [figure.get_suptitle() for figure in figures] == [NAME] * 3


@pytest.mark.parametrize("text", ["$x^$", r"\$a\$", "_hidden"])
def test_a_learners_name_is_drawn_as_it_is(stored, text):
    (scenario,) = load_results(stored).scenarios
    scenario.groups[0].learner = text
    figure = curves.curve_figure(scenario, learner_styles([text, "dqn"]))
    assert figure.legends[0].get_texts()[0].get_text() == literal(text)
    assert render(figure, "png").startswith(b"\x89PNG")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1"])
def test_a_name_cannot_become_a_formula(text):
    assert to_csv([{"name": text, "number": -1}]) == f"name,number\n'{text},-1\n"


def test_the_report_is_rebuilt_from_format_1_without_torch_or_the_models(stored):
    for model in stored.rglob("model.zip"):
        model.unlink()
    script = "import atexit, sys, collab_env.cli as c; atexit.register(lambda: print(*sys.modules))"
    answer, modules = python("-c", f"{script}; c.main()", "report", stored, "--json").splitlines()
    assert "torch" not in modules.split()
    rows = json.loads(answer)["runs"]
    records = [
        json.loads(next(stored.glob(f"runs/*/{n}/*/run.json")).read_text()) for n in ("ppo", "dqn")
    ]
    assert [row["gap"] for row in rows] == [record["gap"] for record in records]
    assert set(contents(stored / "figures")) == {
        f"{name}.{kind}"
        for name in ("gaps", "short-curves", "short-policies", "short-excess")
        for kind in ("png", "pdf")
    }
    links = re.findall(r'(?:src|href)="([^"]*)', (stored / "report.html").read_text("utf-8"))
    assert sum(link.startswith("data:image/png") for link in links) == 4
    assert all(link.startswith(("data:", "#")) or (stored / link).is_file() for link in links)


def test_seeds_that_were_scored_at_different_steps_share_a_curve(stored):
    results = load_results(stored)
    (scenario,) = results.scenarios
    one, other = (group.outcomes[0] for group in scenario.groups)
    scenario.groups[0].outcomes.append(other)
    one.record["curve"] = [{"steps": n, "seconds": n, "gap": 1 / n} for n in (1, 100)]
    other.record["curve"] = [{"steps": n, "seconds": n, "gap": 0.01 / n} for n in (1, 10, 100)]
    axes = curves.curve_figure(scenario, learner_styles(results.learners)).axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert axes.lines[2].get_xydata() == pytest.approx(
        np.array([[1, 0.1], [10, 0.01], [100, 1e-3]])
    )


def test_statistics_over_seeds():
    iqm, low, high = iqm_and_interval(np.array([0, 1, 2, 3, 4, 9, 10, 100.0]))
    assert low < iqm == 4.5 < high
    assert iqm_and_interval(np.zeros(5)) == (0, 0, 0)


@pytest.mark.parametrize("seeds", [5, 10])
def test_the_interval_is_scipys_percentile_bootstrap(seeds):
    def iqm(gaps, axis):
        return stats.trim_mean(gaps, 0.25, axis)

    gaps, rng = np.random.default_rng(1).random(seeds), np.random.default_rng(0)
    theirs = stats.bootstrap((gaps,), iqm, n_resamples=10_000, method="percentile", rng=rng)
    assert iqm_and_interval(gaps)[1:] == pytest.approx(tuple(theirs.confidence_interval))


@pytest.mark.parametrize(
    ("gaps", "steps"), [([5, 0, 5, 1], 30), ([0, 0, 0, 0], 0), ([0, 0, 0, 5], math.inf)]
)
def test_a_level_counts_once_the_run_stays_within_it(gaps, steps):
    assert settling(np.array([0, 10, 20, 30]), np.array(gaps), level=1) == steps
