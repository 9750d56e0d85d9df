"""The top of the page, and the choice of the scenarios that get a section below it."""

from collections.abc import Iterator

from collab_env.baselines.explaining.wording import percent
from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.standings import ENTRY
from collab_env.train.report import curves, groups, standings, structure, suite_figures, tables
from collab_env.train.report.blocks import Block, Drawing, Findings, Heading, Listing
from collab_env.train.report.formats import step_count
from collab_env.train.report.glossary import LEARNERS, explain_rules
from collab_env.train.report.leaderboard_tex import leaderboard_tex
from collab_env.train.report.results import Results, ScenarioResults

_SUITE = "A suite fixes the systems, budgets and seeds, so that learners can be ranked."
_DRAW = " A draw is one numbered set of its random systems, each with one seed."


def overview(results: Results) -> Iterator[Block]:
    """The leaderboard, if there is a suite, and then all the runs at a glance."""
    suite, lines = results.suite, results.standings
    if suite:
        yield Heading(standings.title(suite))
        tests = f" A score is over the test sets {' and '.join(suite.tests)} together."
        yield _SUITE + _DRAW * suite.drawn + tests * (len(suite.tests) > 1)
        yield Findings(list(standings.conclusions(suite, lines)))
        for part in standings.division_tables(suite, lines):
            yield Heading(part) if isinstance(part, str) else part
        whole, latex = standings.standings_table(suite, lines), leaderboard_tex(suite, lines)
        yield Listing(whole, "Both divisions in one order", "leaderboard", latex)
        yield " ".join(standings.notes(suite, lines))
        entries = {line.learner for line in lines if line.kind == ENTRY}
        yield " ".join(f"{name} is {what}." for name, what in LEARNERS.items() if name in entries)
        figure = suite_figures.score_figure(suite, lines, results.learners)
        yield Drawing("scores", figure, "The score at each budget.")
    yield from _by_group(suite, results) if suite and suite.drawn else _by_scenario(results)
    if (table := structure.table(results)).rows:
        yield Heading(structure.TITLE)
        yield Listing(table, name="structure")
        yield structure.NOTE


def _by_scenario(results: Results) -> Iterator[Block]:
    caption = "The final gap at each budget: the median over seeds, and a small mark for each seed."
    if any(each.has_curves and not each.has_budgets for each in results.scenarios):
        caption += (
            " A dotted line in a learner's colour is its median gap on the way there. A run with a "
            "smaller budget can do far better than that."
        )
    yield Heading("Gap against budget")
    yield Drawing("gaps", curves.gap_figure(results), caption)
    yield Listing(table := tables.main_table(results), name="table")
    yield tables.SEEDS_NOTE + tables.IQM_NOTE * ("IQM" in table.header)
    yield explain_rules(results.scenarios)


def _by_group(suite: Suite, results: Results) -> Iterator[Block]:
    lines, learners = results.standings, results.learners
    yield Heading("The share of systems within each gap")
    yield Drawing(
        "profile",
        suite_figures.profile_figure(suite, lines, learners),
        "This run's learners, and the lines that they are compared with above. Higher is better. A "
        "curve that reaches 100% only far to the right has a few bad runs.",
    )
    yield Heading(groups.title(suite))
    yield Drawing(
        "gaps",
        suite_figures.group_figure(suite, lines, learners),
        "The score on each kind of system, and a small mark for each run.",
    )
    yield Listing(groups.group_table(suite, lines), name="groups")
    yield f"{groups.note(suite)} {explain_rules(results.asked)}"
    yield Listing(tables.budget_table(results), "Every system's gaps", "table")


def featured(results: Results) -> list[tuple[ScenarioResults, str]]:
    """The scenarios to show in full, and why: all, or on drawn systems those of three runs."""
    if not (results.suite and results.suite.drawn):
        return [(scenario, "") for scenario in results.scenarios]
    scored = [(group, each) for each in results.asked for group in each.scored]
    budget = max((group.budget for group, _ in scored), default=0)
    runs = sorted((run for run in scored if run[0].budget == budget), key=lambda r: r[0].gaps()[0])
    chosen: dict[str, tuple[ScenarioResults, str]] = {}
    for rank, at in {"best": 0, "median": len(runs) // 2, "worst": -1}.items() if runs else ():
        group, scenario = runs[at]
        reason = (
            f"The {rank} run at {step_count(budget)} steps: {group.learner}, with a gap of "
            f"{percent(group.gaps()[0])}."
        )
        earlier = chosen.get(scenario.name, (scenario, ""))[1]
        chosen[scenario.name] = scenario, f"{earlier} {reason}".strip()
    return list(chosen.values())
