"""Writing the report: the page, its figures, and the tables in their other formats."""

import base64
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from collab_env.baselines.explaining import plotting
from collab_env.baselines.explaining.wording import describe_problem
from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.plan import slug
from collab_env.train.report import curves, formats, standings, statistics, tables
from collab_env.train.report.axes import Style, learner_styles
from collab_env.train.report.problems import section_for
from collab_env.train.report.problems.base import Block, Drawing, Heading, Section
from collab_env.train.report.results import FINISHED, Results, ScenarioResults

PAGE = "report.html"


def write_report(results: Results, folder: Path) -> Path:
    """Write everything into ``folder``, and return the page's path."""
    rows = [tables.run_row(outcome) for outcome in results.outcomes]
    write_atomically(folder / "summary.csv", formats.to_csv(rows))
    styles = learner_styles(results.learners)
    finished = [outcome for outcome in results.outcomes if outcome.status == FINISHED]
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    page = templates.from_string(_resource("page.html")).render(
        style=_resource("page.css"),
        incomplete=_incomplete(results),
        opening=_publish(_opening(results, folder), folder, ""),
        sections=[_published_section(scenario, styles, folder) for scenario in results.scenarios],
        versions=sorted({_listing(outcome.record["versions"]) for outcome in finished}),
    )
    write_atomically(folder / PAGE, page)
    return folder / PAGE


def _incomplete(results: Results) -> list[str]:
    """A line for each run without a result. Those with the same cause are counted on one."""
    causes: dict[tuple[str, str, str], list[str]] = {}
    for scenario in results.scenarios:
        for group in scenario.groups:
            for run in (each for each in group.outcomes if each.status != FINISHED):
                name = f"{scenario.name}, {scenario.label(group)}, seed {run.record['seed']}"
                causes.setdefault((group.learner, run.status, run.note), []).append(name)
    return [
        f"{first}{f' and {len(rest)} more' * bool(rest)}: {status}; {note}"
        for (_, status, note), (first, *rest) in causes.items()
    ]


def _opening(results: Results, folder: Path) -> Iterator[Block]:
    if suite := results.suite:
        yield Heading(standings.title(suite))
        yield Drawing(
            "scores",
            curves.score_figure(suite, results),
            "The score at each budget. " + " ".join(standings.conclusions(results.standings)),
        )
        yield _export(standings.standings_table(suite, results.standings), folder, "leaderboard")
        yield from standings.notes(suite, results.standings)
    yield Heading("Gap against budget")
    yield Drawing(
        "gaps",
        curves.gap_figure(results),
        "The final gap at each budget: the median over seeds, and a small mark for each seed. For "
        "a learner with one budget, the line is the median gap on the way there.",
    )
    yield _export(tables.main_table(results), folder, "table")
    yield (
        "π′ is the paper's heuristic. Of its fixed rules, π1 never collaborates, π2 switches at a "
        "queue of 10, π3 always collaborates, and π4 does when a specialist is free. IQM is the "
        "interquartile mean over seeds. Its interval is a percentile bootstrap of "
        f"{statistics.RESAMPLES:,} resamples, which with 5 to 10 seeds covers only about 84–90% of "
        "the time: read it beside the worst seed."
    )


def _published_section(
    scenario: ScenarioResults, styles: dict[str, Style], folder: Path
) -> dict[str, Any]:
    section, stem = section_for(scenario), slug(scenario.name)
    return {
        "name": scenario.name,
        "anchor": stem,
        "blocks": _publish(_blocks(section, styles), folder, f"{stem}-"),
        "settings": [
            (scenario.label(group), _listing(group.outcomes[0].record["settings"]))
            for group in scenario.groups
        ],
    }


def _blocks(section: Section, styles: dict[str, Style]) -> Iterator[Block]:
    scenario = section.scenario
    yield describe_problem(scenario.problem)
    yield tables.cost_table(scenario)
    if not scenario.scored:
        return
    yield Heading("Learning")
    yield Drawing(
        "curves",
        curves.curve_figure(scenario, styles),
        "The exact gap during training. A thick line is the median over seeds; thin lines, drawn "
        "for up to four learners, are single seeds.",
    )
    yield tables.speed_table(scenario)
    yield (
        "Median steps and seconds to reach a level and stay within it. A run that never does "
        "counts as infinitely slow. Seconds leave out the exact scoring."
    )
    yield from section.blocks(styles)


def _export(table: formats.Table, folder: Path, name: str) -> formats.Table:
    write_atomically(folder / f"{name}.md", formats.to_markdown(table))
    write_atomically(folder / f"{name}.tex", formats.to_latex(table))
    return table


def _publish(blocks: Iterator[Block], folder: Path, prefix: str) -> list[tuple[str, Any]]:
    """Each block with its kind. A figure is saved as PNG and PDF, and goes into the page itself."""
    published: list[tuple[str, Any]] = []
    for block in blocks:
        shown: Any = block
        if isinstance(block, Drawing):
            stem, picture = prefix + block.name, plotting.render(block.figure, "png")
            write_atomically(folder / "figures" / f"{stem}.png", picture)
            plotting.save(block.figure, folder / "figures" / f"{stem}.pdf")
            shown = {"png": base64.b64encode(picture).decode(), "caption": block.caption}
        published.append((type(block).__name__, shown))
    return published


def _listing(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def _resource(name: str) -> str:
    return resources.files("collab_env.train.report").joinpath(name).read_text("utf-8")
