"""A leaderboard as a table and in words, for the terminal, the report and the manual alike."""

from collections.abc import Iterator, Sequence

from collab_env.baselines.explaining.wording import Table, percent
from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard import knowledge
from collab_env.train.leaderboard.scores import FLOOR, SHIFT, Score
from collab_env.train.leaderboard.standings import ENTRY, REFERENCE, YOURS, Neighbour, Standing
from collab_env.train.report.formats import NONE, step_count

MARK, NEVER_UPDATED = "→", "†"
DIVISIONS = {
    knowledge.GENERAL: "General division: learners that know nothing of the model",
    knowledge.INFORMED: "Informed division: learners and rules that are told something of it",
}


def scope(suite: Suite) -> str:
    """What the scores are over, as a phrase that can follow "on"."""
    if not suite.drawn:
        return f"the {suite.label} suite"
    name = "{label}, draw {draw}".format(label=suite.label, **suite.describe())
    count = len(suite.cases())
    if not suite.whole:
        return f"the {count} systems of {name}"
    total, budgets = len(suite.whole.cases()), " and ".join(map(step_count, suite.budgets))
    systems = f"{count} of its {total}" if count < total else f"all {total}"
    return f"a part of {name} ({systems} systems, at {budgets} steps)"


def title(suite: Suite) -> str:
    """What the leaderboard is of."""
    if suite.whole:
        return f"Scores on {scope(suite)}"
    draw = ", draw {draw}".format(**suite.describe()) if suite.drawn else ""
    return f"Leaderboard of the {suite.name} suite, version {suite.version}{draw}"


def division_tables(suite: Suite, lines: Sequence[Standing]) -> Iterator[str | Table]:
    """The title and the table of each division that has a line."""
    for division, heading in DIVISIONS.items():
        if any(line.division == division for line in lines):
            yield heading
            yield standings_table(suite, lines, division)


def standings_table(suite: Suite, lines: Sequence[Standing], division: str | None = None) -> Table:
    """Each score, overall and by budget, in one division or in both together.

    The learners of the results at hand are marked.
    """
    rows = []
    for line in (each for each in lines if division in (None, each.division)):
        number = line.division_place if division else line.place
        place = f"{MARK * (line.kind == YOURS)} {number or ''}".strip()
        interval = line.overall.interval if line.overall else None
        by_budget = [
            NEVER_UPDATED * (budget in line.never_updated) + _shown(score)
            for budget, score in line.budgets.items()
        ]
        rows.append(
            (
                place,
                f"({line.learner})" if line.kind == REFERENCE else line.learner,
                line.knows,
                _shown(line.overall),
                " to ".join(map(percent, interval)) if interval else NONE,
                *(by_budget or [""] * len(suite.budgets)),
            )
        )
    budgets = (f"At {step_count(budget)}" for budget in suite.budgets)
    header = "Place", "Learner", "Knows", "Score", "95% interval", *budgets
    if division == knowledge.GENERAL:  # they all know the same
        return Table(header[:2] + header[3:], [row[:2] + row[3:] for row in rows], 2)
    return Table(header, rows, 3)


def notes(suite: Suite, lines: Sequence[Standing]) -> Iterator[str]:
    """How to read the table."""
    if suite.drawn:
        mean, over = f"with {SHIFT:.0%} added to each and taken off the mean", "systems"
    else:
        mean, over = f"each counted as at least {FLOOR:.3%}", "seeds"
    yield (
        f"A score is the geometric mean of a learner's gaps, {mean}. Lower is better. "
        f"The interval is over {over}. Rows in brackets are rules that do not learn."
    )
    if any(line.kind == ENTRY for line in lines):
        yield knowledge.NOTE
    if any(line.never_updated for line in lines):
        yield f"{NEVER_UPDATED} Runs with this budget ended before the learner's first update."
    if not suite.published:
        yield "The shipped entries were run on draw 0, and are shown only beside it."
    if suite.successor:
        yield f"{suite.successor} has replaced {suite.label}, whose entries are release 0.2.0's."


def conclusions(suite: Suite, lines: Sequence[Standing]) -> Iterator[str]:
    """For each learner of the results at hand: its place, its worst run, and whom it beats."""
    for line in (each for each in lines if each.kind == YOURS):
        if line.worst is None:
            yield f"{line.learner} has no score, since a run is missing, failed or over its budget."
            continue
        placed = sum(each.division == line.division for each in lines if each.place)
        place = f": place {line.division_place} of {placed} in the {line.division} division"
        yield (
            f"{line.learner} scores {_shown(line.overall)}{place * suite.published}. "
            f"Its worst gap at {step_count(line.worst.budget or 0)} steps is "
            f"{percent(line.worst.gap)}, on {line.worst.scenario}."
        )
        for other in line.comparisons:
            entry = (
                f"the best {line.division} entry, " if other == line.best_entry else "the entry "
            )
            name = {ENTRY: entry, REFERENCE: "the rule "}.get(other.kind, "") + other.learner
            yield f"{line.learner} {_relation(other, name)}."


def _relation(other: Neighbour, name: str) -> str:
    if other.interval == (0, 0):
        return f"has the same gaps as {name}"
    low, high = other.interval or (0, 0)
    relation = "ahead of" if high < 0 else "behind" if low > 0 else "not clearly apart from"
    paired = f" (paired 95% interval {_points(low)} to {_points(high)})" * bool(other.interval)
    return f"is {relation} {name}: {_points(other.difference)} percentage points{paired}"


def _points(difference: float) -> str:
    return f"{100 * difference:+,.{3 if abs(difference) < 0.01 else 2}f}"


def _shown(score: Score | None) -> str:
    return percent(score.score) if score else NONE
