"""Writing the report: what goes on the page, and in what order."""

from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.plan import slug
from collab_env.train.report import curves, formats, glossary, structure, tables
from collab_env.train.report.axes import Style, learner_styles
from collab_env.train.report.blocks import Block, Drawing, Heading
from collab_env.train.report.opening import opening
from collab_env.train.report.overview import featured, overview
from collab_env.train.report.problems import section_for
from collab_env.train.report.publishing import Publisher
from collab_env.train.report.results import FINISHED, Results, ScenarioResults

PAGE = "report.html"


def write_report(results: Results, folder: Path) -> Path:
    """Write all but ``summary.csv`` into ``folder``, and return the page's path."""
    if thresholds := list(structure.threshold_rows(results)):
        write_atomically(folder / "thresholds.csv", formats.to_csv(thresholds))
    styles, publisher = learner_styles(results.learners), Publisher(folder)
    described = {run.record["learner"]: run.record for run in results.outcomes}.values()
    learners = list(map(glossary.explain_learner, described))
    finished = [outcome for outcome in results.outcomes if outcome.status == FINISHED]
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    page = templates.from_string(_resource("page.html")).render(
        style=_resource("page.css"),
        opening=opening(results),
        problems=dict.fromkeys(glossary.PROBLEMS[each.problem.name] for each in results.scenarios),
        learners=learners,
        terms=glossary.explain_terms(learners),
        has_thresholds=bool(thresholds),
        incomplete=_notes(results, finished=False),
        notes=_notes(results, finished=True),
        overview=publisher.publish(overview(results), ""),
        sections=[_section(each, why, styles, publisher) for each, why in featured(results)],
        older=publisher.older_figures(),
        versions=sorted({_listing(outcome.record["versions"]) for outcome in finished}),
    )
    write_atomically(folder / PAGE, page)
    return folder / PAGE


def _notes(results: Results, finished: bool) -> list[str]:
    """The notes on runs with a result, or without. Runs with the same note share a line."""
    alike: dict[tuple[str, str], list[str]] = {}
    for scenario in results.scenarios:
        for group in scenario.groups:
            for run in group.outcomes:
                name = f"{scenario.name}, {scenario.label(group)}, seed {run.record['seed']}"
                if (run.status == FINISHED) == finished:
                    for note in run.record["notes"] if finished else [f"{run.status}; {run.note}"]:
                        alike.setdefault((group.learner, note), []).append(name)
    return [
        f"{first}{f' and {len(rest)} more' * bool(rest)}: {note}"
        for (_, note), (first, *rest) in alike.items()
    ]


def _section(
    scenario: ScenarioResults, why: str, styles: dict[str, Style], publisher: Publisher
) -> dict[str, Any]:
    return {
        "name": scenario.name,
        "anchor": slug(scenario.name),
        "why": why,
        "blocks": publisher.publish(_blocks(scenario, styles), f"{slug(scenario.name)}-"),
        "settings": [
            (scenario.label(group), _listing(group.outcomes[0].record["settings"]))
            for group in scenario.groups
        ],
    }


def _blocks(scenario: ScenarioResults, styles: dict[str, Style]) -> Iterator[Block]:
    yield glossary.explain_problem(scenario.problem)
    yield tables.cost_table(scenario)
    yield "Costs are exact expected values. A learner's cost and gap are medians over its seeds."
    if not scenario.scored:
        return
    yield Heading("Learning")
    yield Drawing(
        "curves",
        curves.curve_figure(scenario, styles),
        "The exact gap during training. A thick line is the median over seeds; thin lines, drawn "
        "for up to four learners, are single seeds. A learner may pace itself by its budget, so a "
        "run that ends sooner can do far better than the curve at that point."
        + " A hollow mark is the median result of such runs."
        * scenario.has_budgets,
    )
    yield tables.speed_table(scenario)
    yield (
        "Median steps and seconds to reach a gap and stay within it. A run that never does "
        "counts as infinitely slow. Seconds leave out the exact scoring."
    )
    yield from section_for(scenario).blocks(styles)


def _listing(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def _resource(name: str) -> str:
    return resources.files("collab_env.train.report").joinpath(name).read_text("utf-8")
