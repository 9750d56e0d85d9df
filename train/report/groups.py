"""A suite of drawn systems, split by their size and by their regime."""

from collections.abc import Collection, Sequence

import numpy as np

from collab_env.baselines.explaining.wording import Table, percent
from collab_env.train.experiments.suites import Case, DrawnSuite, Suite
from collab_env.train.leaderboard.scores import geometric_score
from collab_env.train.leaderboard.standings import REFERENCE, YOURS, Standing
from collab_env.train.report.formats import NONE, step_count


def title(suite: Suite) -> str:
    """What the systems are grouped by."""
    return "By size and regime" if any(case.regime for case in suite.cases()) else "By size"


def note(suite: Suite) -> str:
    """How to read the table."""
    assert isinstance(suite, DrawnSuite)
    sizes = ", ".join(f"{name} {size.c1}" for name, (size, _) in suite.design.sizes.items())
    regimes = " A regime says how collaborating compares with working alone, in cost and speed."
    said = (
        "Each number is a score on those systems, except the worst gap, which is that of one run "
        f"at the largest budget. The count of systems is in brackets. Servers by size: {sizes}."
    )
    return said + regimes if any(case.regime for case in suite.cases()) else said


def gaps_on(line: Standing, names: Collection[str], budget: int | None) -> np.ndarray:
    """A line's gaps on the named systems, as far as it has them. A rule's hold at any budget."""
    rows = (row for row in line.rows if row.scenario in names and row.budget in (budget, None))
    return np.array([row.gap for row in rows])


def score_on(
    line: Standing, names: Collection[str], budget: int | None, suite: Suite
) -> float | None:
    """A line's score on the named systems, if it has a run on each."""
    gaps = gaps_on(line, names, budget)
    return geometric_score(gaps[:, None], suite).score if len(gaps) == len(names) else None


def names_by(cases: Sequence[Case], *fields: str) -> dict[str, list[str]]:
    """The names of the cases that are alike in the given fields, under a label for each group."""
    groups: dict[str, list[str]] = {}
    for case in cases:
        if label := ", ".join(filter(None, (getattr(case, name) for name in fields))):
            groups.setdefault(label, []).append(case.name)
    return groups


def group_table(suite: Suite, lines: Sequence[Standing]) -> Table:
    """Your learners' scores on each size and on each regime, beside the reference policies'."""

    def shown(line: Standing, names: list[str], budget: int | None) -> str:
        score = score_on(line, names, budget, suite)
        return NONE if score is None else percent(score)

    rules, cases, rows = [line for line in lines if line.kind == REFERENCE], suite.cases(), []
    for label, names in (names_by(cases, "size") | names_by(cases, "regime")).items():
        beside = [shown(rule, names, None) for rule in rules]
        for line in (each for each in lines if each.kind == YOURS):
            last = gaps_on(line, names, suite.budgets[-1])
            worst = percent(last.max()) if len(last) else NONE
            scores = (shown(line, names, budget) for budget in suite.budgets)
            rows.append((f"{label} ({len(names)})", line.learner, *scores, worst, *beside))
    budgets = (f"At {step_count(budget)}" for budget in suite.budgets)
    header = "Systems", "Learner", *budgets, "Worst gap", *(f"({r.learner})" for r in rules)
    return Table(header, rows, 2)
