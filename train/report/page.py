"""Writing the report: the page, its figures, and the tables in their other formats."""

import base64
from collections.abc import Iterable, Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from collab_env.baselines.explaining import plotting
from collab_env.baselines.explaining.wording import Table
from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.plan import slug
from collab_env.train.experiments.records import PAGE
from collab_env.train.report import curves, formats, glossary, standings, structure, tables
from collab_env.train.report.axes import Style, learner_styles
from collab_env.train.report.blocks import Block, Drawing, Heading, Listing
from collab_env.train.report.opening import opening
from collab_env.train.report.overview import featured, overview
from collab_env.train.report.problems import section_for
from collab_env.train.report.results import FINISHED, Results, ScenarioResults

_CURVES = (
    "The exact gap during training. A thick line is the median over seeds; thin lines, drawn "
    "for up to four learners, are single seeds. A learner may pace itself by its budget, so a "
    "run that ends sooner can do far better than the curve at that point."
)


def write_report(results: Results, folder: Path) -> Path:
    """Write all but ``summary.csv`` into ``folder``, and return the page's path."""
    if thresholds := list(structure.threshold_rows(results)):
        write_atomically(folder / "thresholds.csv", formats.to_csv(thresholds))
    styles = learner_styles(results.learners)
    scope = f"On {standings.scope(results.suite)}." if results.suite else ""
    top = _publish(overview(results), folder, "", scope)
    sections = [_section(each, why, styles, folder) for each, why in featured(results)]
    blocks = [*top, *(block for section in sections for block in section["blocks"])]
    drawn = {block["stem"] for kind, block in blocks if kind == "Drawing"}
    figures = (path for path in folder.glob("figures/*") if path.suffix in (".png", ".pdf"))
    finished = [outcome for outcome in results.outcomes if outcome.status == FINISHED]
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    page = templates.from_string(_resource("page.html")).render(
        style=_resource("page.css"),
        opening=opening(results),
        problems=dict.fromkeys(glossary.PROBLEMS[each.problem.name] for each in results.scenarios),
        learners={
            e.record["learner"]: glossary.explain_learner(e.record) for e in results.outcomes
        },
        has_thresholds=bool(thresholds),
        incomplete=_notes(results, finished=False),
        notes=_notes(results, finished=True),
        overview=top,
        sections=sections,
        older=sorted(p.name for p in figures if p.stem not in drawn and p.name.isprintable()),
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
    scenario: ScenarioResults, why: str, styles: dict[str, Style], folder: Path
) -> dict[str, Any]:
    return {
        "name": scenario.name,
        "anchor": slug(scenario.name),
        "why": why,
        "blocks": _publish(_blocks(scenario, styles), folder, f"{slug(scenario.name)}-"),
        "settings": [
            (scenario.label(group), _listing(group.outcomes[0].record["settings"]))
            for group in scenario.groups
        ],
    }


def _blocks(scenario: ScenarioResults, styles: dict[str, Style]) -> Iterator[Block]:
    yield glossary.explain_problem(scenario.problem)
    yield tables.cost_table(scenario)
    yield f"A learner's cost and gap are medians over seeds. {glossary.explain_rules([scenario])}"
    if not scenario.scored:
        return
    yield Heading("Learning")
    caption = _CURVES if scenario.has_curves else "The median gap of runs scored only at their end."
    caption += " A hollow mark is the median result of a smaller budget." * scenario.has_budgets
    yield Drawing("curves", curves.curve_figure(scenario, styles), caption)
    yield tables.speed_table(scenario)
    yield (
        "Median steps and seconds to reach a gap and stay within it. A run that never does "
        "counts as infinitely slow. Seconds leave out the exact scoring."
    )
    yield from section_for(scenario).blocks(styles)


def _publish(
    blocks: Iterable[Block], folder: Path, prefix: str, scope: str = ""
) -> list[tuple[str, Any]]:
    """Each block with its kind, once the files that it links to are written."""
    published: list[tuple[str, Any]] = []
    for block in (Listing(each) if isinstance(each, Table) else each for each in blocks):
        shown: Any = block
        if isinstance(block, Drawing):
            stem, picture = prefix + block.name, plotting.render(block.figure, "png")
            write_atomically(folder / "figures" / f"{stem}.png", picture)
            plotting.save(block.figure, folder / "figures" / f"{stem}.pdf")
            shown = {"stem": stem, "png": base64.b64encode(picture).decode()}
            shown["caption"] = block.caption
        elif isinstance(block, Listing):
            table, same = formats.without_repeats(block.table)
            if block.name:
                note = f"{scope} {same}".strip()
                latex = block.latex or formats.to_latex(table, note)
                write_atomically(folder / f"{block.name}.md", formats.to_markdown(table, note))
                write_atomically(folder / f"{block.name}.tex", latex)
            shown = block._asdict() | {"table": table, "same": same}
        published.append((type(block).__name__, shown))
    return published


def _listing(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def _resource(name: str) -> str:
    return resources.files("collab_env.train.report").joinpath(name).read_text("utf-8")
