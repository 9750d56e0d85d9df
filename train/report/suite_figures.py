"""Figures of a suite: the scores, and on drawn systems, how the gaps are spread."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.standings import ENTRY, REFERENCE, YOURS, Standing
from collab_env.train.report.axes import (
    Style,
    effort_axis,
    floored,
    gap_axis,
    learner_styles,
    name_panel,
    rival_styles,
    sheet,
)
from collab_env.train.report.formats import step_count
from collab_env.train.report.groups import gaps_on, names_by, score_on
from collab_env.train.report.standings import scope

_YOURS: Style = {"linewidth": 3, "markersize": 8, "markeredgecolor": "black", "zorder": 3}
_THINNER: Style = {"linewidth": 1.8, "markersize": 6}


def score_figure(suite: Suite, lines: Sequence[Standing], learners: Sequence[str]) -> Figure:
    """Each learner's score against the budget, among the shipped entries."""
    styles = _styles(lines, learners)
    figure, (axes,) = sheet(1, 1, (8, 4.2), f"On {scope(suite)}", styles.values())
    shown = [0.0]
    for line, style in styles.items():
        scores = {budget: each.score for budget, each in line.budgets.items() if each}
        axes.plot(list(scores), floored(list(scores.values())), **style)
        shown += scores.values()
        if line.kind == REFERENCE and line.overall:
            axes.axhline(floored(line.overall.score).item(), **style)
            shown.append(line.overall.score)
    gap_axis(axes, max(shown))
    effort_axis(axes, "budget, in steps", min(suite.budgets), max(suite.budgets))
    axes.set_ylabel("score")
    return figure


def profile_figure(suite: Suite, lines: Sequence[Standing], learners: Sequence[str]) -> Figure:
    """At each budget, the share of systems within a gap: for your learners and their neighbours."""
    near = {(each.kind, each.learner) for line in lines for each in line.comparisons}
    styles = {
        line: style
        for line, style in _styles(lines, learners).items()
        if line.kind == YOURS or (line.kind, line.learner) in near
    }
    names = {case.name for case in suite.cases()}
    size = (3.8, 3.4) if len(suite.budgets) > 1 else (8, 3.8)
    figure, grid = sheet(len(suite.budgets), 3, size, f"On {scope(suite)}", styles.values())
    top = max((row.gap for line in styles for row in line.rows), default=0)
    for axes, budget in zip(grid, suite.budgets, strict=True):
        for line, style in styles.items():
            gaps = floored(np.sort(gaps_on(line, names, budget)))
            shares = np.minimum(np.arange(1, len(gaps) + 2), len(gaps)) / len(names)
            if len(gaps):  # a missing run is within no gap
                marks: Style = {"markevery": [1 + len(gaps) // 2]}
                axes.step([gaps[0], *gaps, 2 * top], [0, *shares], where="post", **style | marks)
        gap_axis(axes, top, across=True)
        axes.set(xlabel="exact gap", ylim=(-0.02, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        name_panel(axes, f"at {step_count(budget)} steps")
    grid[0].set_ylabel("systems within the gap")
    return figure


def group_figure(suite: Suite, lines: Sequence[Standing], learners: Sequence[str]) -> Figure:
    """Your learners' gaps against the budget, with a panel for each size and regime."""
    styles = {line: s for line, s in _styles(lines, learners).items() if line.kind != ENTRY}
    groups, budgets = names_by(suite.cases(), "size", "regime"), np.array(suite.budgets)
    size = (3.6, 2.6) if len(groups) > 1 else (8, 3.8)
    figure, grid = sheet(len(groups), 3, size, f"On {scope(suite)}", styles.values())
    top = max((row.gap for line in styles for row in line.rows), default=0)
    for axes, (label, names) in zip(grid, groups.items(), strict=True):
        for line, style in styles.items():
            scores = floored(
                np.array([score_on(line, names, n, suite) for n in suite.budgets], float)
            )
            if line.kind == REFERENCE:
                axes.axhline(scores[0], **style)
                continue
            aside = 1.5 ** ((learners.index(line.learner) + 0.5) / len(learners) - 0.5)
            runs = [row for row in line.rows if row.scenario in names]
            faint: Style = {"color": style["color"], "marker": ".", "linestyle": "", "alpha": 0.5}
            steps = [aside * (row.budget or 0) for row in runs]
            axes.plot(steps, floored([row.gap for row in runs]), **faint)
            axes.plot(aside * budgets, scores, **style | _THINNER)
        gap_axis(axes, top)
        effort_axis(axes, "budget, in steps", min(suite.budgets), max(suite.budgets))
        name_panel(axes, label)
    for axes in grid[::3]:
        axes.set_ylabel("exact gap")
    return figure


def _styles(lines: Sequence[Standing], learners: Sequence[str]) -> dict[Standing, Style]:
    """Your learners have the colours that they have in the other figures."""
    entries = [f"{ENTRY} {line.learner}" for line in lines if line.kind == ENTRY]
    colours = learner_styles([*(f"{YOURS} {name}" for name in learners), *entries])
    styles = {}
    for line in lines:
        colour = colours.get(f"{line.kind} {line.learner}", {})
        if line.kind == REFERENCE:
            styles[line] = rival_styles([line.learner])[line.learner]
        elif line.kind == YOURS:
            styles[line] = colour | _YOURS | {"label": f"{line.learner} (this run)"}
        else:
            styles[line] = colour | {"linewidth": 1.1, "label": line.learner}
    return styles
