"""A leaderboard as a table, for the terminal, the report and the manual alike."""

from collections.abc import Sequence

from collab_env.baselines.explaining.wording import percent
from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.scores import FLOOR, Score
from collab_env.train.leaderboard.standings import REFERENCE, YOURS, Standing
from collab_env.train.report.formats import Table, step_count

MARK = "→"
NOTE = (
    f"A score is the geometric mean of a learner's gaps, each counted as at least {FLOOR:.3%}. "
    "Lower is better. The interval is over seeds. Rows in brackets are rules that do not learn."
)


def standings_table(suite: Suite, lines: Sequence[Standing]) -> Table:
    """Each score, overall and by budget. The learners of the results at hand are marked."""
    rows = []
    for line in lines:
        place = f"{MARK * (line.kind == YOURS)} {line.place or ''}".strip()
        if line.kind == REFERENCE:
            blank = [""] * (1 + len(suite.budgets))
            rows.append((place, f"({line.learner})", _shown(line.overall), *blank))
            continue
        interval = line.overall.interval if line.overall else None
        between = " to ".join(map(percent, interval)) if interval else "–"
        by_budget = map(_shown, line.budgets.values())
        rows.append((place, line.learner, _shown(line.overall), between, *by_budget))
    budgets = (f"At {step_count(budget)}" for budget in suite.budgets)
    return Table(("Place", "Learner", "Score", "95% interval", *budgets), rows, 2)


def title(suite: Suite) -> str:
    """What the leaderboard is of."""
    return f"Leaderboard of the {suite.name} suite, version {suite.version}"


def verdicts(lines: Sequence[Standing]) -> list[str]:
    """A sentence on each learner of the results at hand."""
    placed = sum(line.place is not None for line in lines)
    return [
        f"{line.learner} scores {_shown(line.overall)}: place {line.place} of {placed}."
        if line.overall
        else f"{line.learner} has no score, since a run is missing, failed or over its budget."
        for line in lines
        if line.kind == YOURS
    ]


def _shown(score: Score | None) -> str:
    return percent(score.score) if score else "–"
