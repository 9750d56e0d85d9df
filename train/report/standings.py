"""A leaderboard as a table and in words, for the terminal, the report and the manual alike."""

import math
from collections.abc import Iterator, Sequence

from collab_env.baselines.explaining.wording import Table, percent
from collab_env.train.experiments.suites import DrawnSuite, Suite
from collab_env.train.leaderboard import knowledge
from collab_env.train.leaderboard.scores import FLOOR, SHIFT, Score
from collab_env.train.leaderboard.standings import ENTRY, REFERENCE, YOURS, Neighbour, Standing
from collab_env.train.report.formats import NONE, join_words, step_count

MARK, NEVER_UPDATED = "→", "†"
DIVISIONS = {
    knowledge.GENERAL: "General division: learners that know nothing of the model",
    knowledge.INFORMED: "Informed division: learners and rules that are told something of it",
}


def scope(suite: Suite) -> str:
    """What the scores are over, as a phrase that can follow "on"."""
    if not isinstance(suite, DrawnSuite):
        return f"the {suite.label} suite"
    name, count = f"{suite.label}, draw {suite.draw}", len(suite.cases())
    if not suite.whole:
        return f"the {count} systems of {name}"
    total, budgets = len(suite.whole.cases()), join_words(map(step_count, suite.budgets))
    systems = f"{count} of its {total}" if count < total else f"all {total}"
    return f"a part of {name} ({systems} systems, at {budgets} steps)"


def title(suite: Suite) -> str:
    """What the leaderboard is of."""
    return f"{'Scores on' if suite.whole else 'Leaderboard of'} {scope(suite)}"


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
        name = f"({line.learner})" if line.kind == REFERENCE else line.learner
        interval = line.overall and line.overall.interval
        ends = " to ".join(map(percent, interval)) if interval else NONE
        by_budget = [
            NEVER_UPDATED * (budget in line.never_updated) + _shown(score)
            for budget, score in line.budgets.items()
        ] or [""] * len(suite.budgets)
        rows.append((place, name, line.knows, _shown(line.overall), ends, *by_budget))
    budgets = (f"At {step_count(budget)}" for budget in suite.budgets)
    header = "Place", "Learner", "Knows", "Score", "95% interval", *budgets
    if division == knowledge.GENERAL:  # they all know the same
        return Table(header[:2] + header[3:], [row[:2] + row[3:] for row in rows], 2)
    return Table(header, rows, 3)


def notes(suite: Suite, lines: Sequence[Standing]) -> Iterator[str]:
    """How to read the tables, with the marks that plain text uses."""
    yield from definitions(suite, lines)
    yours = f" {MARK} marks the learners of these results." * any(e.kind == YOURS for e in lines)
    yield f"Rows in brackets are rules that do not learn.{yours}"
    if any(line.division == knowledge.INFORMED for line in lines):
        yield "Knows is what a row is given beyond the sizes and its samples."


def definitions(suite: Suite, lines: Sequence[Standing]) -> Iterator[str]:
    """What the numbers and the rows of a leaderboard mean, in any format."""
    if suite.drawn:
        mean, over = f"shifted: {SHIFT:.0%} is added to each and taken off the mean", "systems"
    else:
        mean, over = f"each counted as at least {FLOOR:.3%}", "seeds"
    yield (
        f"A score is the geometric mean of a learner's gaps to the optimal cost, {mean}. Lower is "
        f"better. Intervals are Student's, over {over}. The last columns give the score at each "
        "budget of steps."
    )
    if any(line.comparisons for line in lines):
        added = f", with the {SHIFT:.0%} still added" * suite.drawn
        yield f"A ratio is one such mean over another{added}. Below 1, the first is ahead."
    if suite.whole:
        yield "Scores on a part cannot be compared with scores on the whole suite."
    if not suite.published:
        yield "The shipped entries were run on draw 0, and are shown only beside it."
    if suite.successor:
        yield f"{suite.successor} has replaced {suite.label}, whose entries are release 0.2.0's."
    if any(line.kind == ENTRY for line in lines):
        yield knowledge.NOTE
    rules = {line.learner for line in lines if line.kind == REFERENCE}
    yield from (sentence for name, sentence in knowledge.RULE_NOTES.items() if name in rules)
    if any(line.never_updated for line in lines):
        yield f"{NEVER_UPDATED} Runs with this budget ended before the learner's first update."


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
            ratio = Score(other.ratio, other.ratio_interval)
            said = ratio_sentence(line.learner, opponent(line, other), ratio, suite)
            yield f"On {scope(suite)}, {said}."


def opponent(line: Standing, other: Neighbour) -> str:
    """The name of a line that a learner is compared with, and what kind of line it is."""
    entry = f"the best {line.division} entry, " if other == line.best_entry else "the entry "
    return {ENTRY: entry, REFERENCE: "the rule "}.get(other.kind, "") + other.learner


def ratio_sentence(name: str, other: str, ratio: Score, suite: Suite | None = None) -> str:
    """The result of ``paired_ratio`` in words, without a full stop."""
    if ratio.interval == (1, 1):
        return f"{name} has the same gaps as {other}"
    low, high = ratio.interval or (1, 1)
    relation = "ahead of" if high < 1 else "behind" if low > 1 else "not clearly apart from"
    means = "shifted " * (suite is None or suite.drawn) + "geometric mean gaps"
    interval = f"paired 95% interval {format_ratio(low)} to {format_ratio(high)}"
    return (
        f"{name} is {relation} {other}: the ratio of their {means} is {format_ratio(ratio.score)} "
        f"({interval if ratio.interval else 'one pair gives no interval'})"
    )


def format_ratio(ratio: float) -> str:
    """Two decimals, or as many more as it takes to tell the ratio from 0 and from 1."""
    distances = (each for each in (ratio / 10, abs(ratio - 1)) if each)
    return f"{ratio:,.{max(2, *(-math.floor(math.log10(each)) for each in distances))}f}"


def _shown(score: Score | None) -> str:
    return percent(score.score) if score else NONE
