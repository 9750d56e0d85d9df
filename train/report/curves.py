"""Figures of the gap: against the budget, and during training."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from collab_env.train.leaderboard.references import rivals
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
from collab_env.train.report.results import Group, Outcome, Results, ScenarioResults

_GAP_LABEL = "exact gap"
_HOLLOW: Style = {"markerfacecolor": "white", "markersize": 7, "zorder": 3}
_MOST_THIN = 4  # with more learners, the curves of single seeds would hide the medians


def gap_figure(results: Results) -> Figure:
    """Every run's final gap against its budget, with a panel for each scenario and test."""
    shown = [(scenario, test) for scenario in results.scenarios for test in scenario.tests]
    styles, rules = learner_styles(results.learners), _rival_styles(results.scenarios)
    legend = [*styles.values(), *rules.values()]
    columns = 3 if len(shown) > 4 else 2
    size = {1: (8, 3.8), 2: (4.8, 3.4)}.get(min(len(shown), columns), (3.4, 2.7))
    figure, grid = sheet(len(shown), columns, size, legend=legend)
    top = 0.0
    for axes, (scenario, test) in zip(grid, shown, strict=True):
        steps = [group.budget for group in scenario.groups]
        for n, (learner, style) in enumerate(styles.items()):
            groups = [group for group in scenario.scored if group.learner == learner]
            aside = 1.25 ** ((n + 0.5) / len(styles) - 0.5)  # so that equal budgets do not overlap
            _draw_budgets(axes, groups, test, aside, style)
            if len(groups) == 1 and test is None:
                along, gaps = _median_curve(groups[0].finished, "steps")
                axes.plot(aside * along, gaps, color=style["color"], linewidth=1.1, ls=":")
                steps += along[:1].tolist()
        top = max(top, _draw_rivals(axes, scenario, test, rules), axes.dataLim.y1)
        effort_axis(axes, "steps", min(steps), max(steps))
        name_panel(axes, scenario.name if test is None else f"{scenario.name}, scored on {test}")
    for n, axes in enumerate(grid):
        gap_axis(axes, top)
        axes.set_ylabel(_GAP_LABEL * (n % columns == 0))
    return figure


def _draw_budgets(
    axes: Axes, groups: list[Group], test: str | None, aside: float, style: Style
) -> None:
    faint: Style = style | {"linestyle": "", "markersize": 3.5, "alpha": 0.4}
    for group in groups:
        axes.plot([aside * group.budget] * len(group.finished), floored(group.gaps(test)), **faint)
    medians = [group.median("gap", test) for group in groups]
    axes.plot([aside * group.budget for group in groups], floored(medians), **style)


def curve_figure(scenario: ScenarioResults, styles: dict[str, Style]) -> Figure:
    """The exact gap during each learner's longest runs, against steps and against seconds.

    A shorter run is no prefix of a longer one, so its result is marked apart from the curve.
    """
    groups, rules = scenario.longest, _rival_styles([scenario])
    looks: list[Style] = [
        styles[group.learner] | {"label": scenario.label(group), "markevery": [-1]}
        for group in groups
    ]
    figure, grid = sheet(2, 2, (4.8, 3.2), scenario.name, [*looks, *rules.values()])
    for axes, name, label in zip(grid, ("steps", "seconds"), ("", " of training"), strict=True):
        ends: list[float] = []
        for group, style in zip(groups, looks, strict=True):
            for run in group.finished * (len(groups) <= _MOST_THIN):
                axes.plot(*_median_curve([run], name), color=style["color"], lw=0.6, alpha=0.3)
            along, gaps = _median_curve(group.finished, name)
            if len(along):
                axes.plot(along, gaps, linewidth=1.8, **style)
                ends += along[0], along[-1]
            shorter = (g for g in scenario.scored if g.learner == group.learner and g is not group)
            for each in shorter:
                axes.plot(each.median(name), floored(each.median()), **style | _HOLLOW)
        gap_axis(axes, max(_draw_rivals(axes, scenario, None, rules), axes.dataLim.y1))
        effort_axis(axes, name + label, min(ends, default=1), max(ends, default=1))
    grid[0].set_ylabel(_GAP_LABEL)
    return figure


def _median_curve(runs: Sequence[Outcome], name: str) -> tuple[np.ndarray, np.ndarray]:
    """The median gap, on logarithmic axes. Runs need not have been scored at the same points."""
    curves = []
    for run in runs:
        begun = (run.curve("steps") > 0) & (run.curve(name) > 0)
        if begun.any():
            curves.append((run.curve(name)[begun], np.log(floored(run.curve("gap")[begun]))))
    if not curves:
        return np.empty(0), np.empty(0)
    along = np.unique(np.concatenate([points for points, _ in curves]))
    along = along[along >= np.median([points[0] for points, _ in curves])]
    logs = [np.interp(np.log(along), np.log(points), gaps) for points, gaps in curves]
    return along, np.exp(np.median(logs, axis=0))


def _rival_styles(scenarios: Sequence[ScenarioResults]) -> dict[str, Style]:
    names = (name for each in scenarios for name in rivals(each.references[None]))
    return rival_styles(dict.fromkeys(names))


def _draw_rivals(
    axes: Axes, scenario: ScenarioResults, test: str | None, styles: dict[str, Style]
) -> float:
    """Draw a level line for each rule, and return the highest."""
    gaps = {name: result.gap for name, result in rivals(scenario.references[test]).items()}
    for name, gap in gaps.items():
        axes.axhline(floored(gap).item(), **styles[name])
    return max(gaps.values())
