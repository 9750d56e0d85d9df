"""Writing the report: the page, its figures, and the tables in their other formats."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from collab_env.baselines.explaining import learned_thresholds, plotting, wording
from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.plan import slug
from collab_env.train.report import curves, formats, maps, statistics, tables
from collab_env.train.report.results import FINISHED, ScenarioResults, all_outcomes

PAGE = "report.html"


def write_report(results: list[ScenarioResults], folder: Path) -> Path:
    """Write everything into ``folder``, and return the page's path."""
    main, outcomes = tables.main_table(results), all_outcomes(results)
    write_atomically(folder / "summary.csv", formats.to_csv(tables.run_rows(results)))
    write_atomically(folder / "table.md", formats.to_markdown(main))
    write_atomically(folder / "table.tex", formats.to_latex(main))
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    page = templates.from_string(_resource("page.html")).render(
        style=_resource("page.css"),
        main=main,
        gaps=_publish(curves.gap_figure(results), folder, "gaps"),
        incomplete=[outcome for outcome in outcomes if outcome.status != FINISHED],
        sections=[_section(scenario, folder) for scenario in results],
        versions=sorted(
            {_listing(each.record["versions"]) for each in outcomes if each.status == FINISHED}
        ),
        legend=learned_thresholds.LEGEND,
        resamples=f"{statistics.RESAMPLES:,}",
    )
    write_atomically(folder / PAGE, page)
    return folder / PAGE


def _section(scenario: ScenarioResults, folder: Path) -> dict[str, Any]:
    drawings = {
        "curves": curves.curve_figure,
        "policies": maps.policy_figure,
        "excess": maps.excess_figure,
    }
    problem, stem = scenario.problem, slug(scenario.name)
    return {
        "name": scenario.name,
        "anchor": stem,
        "problem": wording.describe_problem(problem),
        "direction": wording.direction(scenario.collaborate_below),
        "costs": tables.cost_table(scenario),
        "speed": tables.speed_table(scenario),
        "thresholds": {
            group.learner: tables.threshold_table(
                scenario, {f"seed {each.record['seed']}": each for each in group.finished}
            )
            for group in scenario.scored
        },
        "settings": {
            group.learner: _listing(group.outcomes[0].record["settings"])
            for group in scenario.groups
        },
        "figures": {
            name: _publish(draw(scenario), folder, f"{stem}-{name}")
            for name, draw in drawings.items()
            if scenario.scored
        },
    }


def _publish(figure: Figure, folder: Path, name: str) -> str:
    """Save a figure as PNG and PDF, and return the PNG as an address that needs no file."""
    picture = plotting.render(figure, "png")
    write_atomically(folder / "figures" / f"{name}.png", picture)
    figure.set_layout_engine("none")  # the first drawing has laid it out
    plotting.save(figure, folder / "figures" / f"{name}.pdf")
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def _listing(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def _resource(name: str) -> str:
    return resources.files("collab_env.train.report").joinpath(name).read_text("utf-8")
