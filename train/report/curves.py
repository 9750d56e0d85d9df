"""Figures of the gap: where each seed ends, and how it got there."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter

from collab_env.baselines.explaining.plotting import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    literal,
    panels,
)
from collab_env.baselines.scoring.reference_policies import PAPER_POLICIES
from collab_env.train.report.results import ScenarioResults

LINEAR_BELOW = 1e-5  # the axis is logarithmic above this, and linear from here down to 0
_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
_GAP_LABEL = "exact gap to the optimum"


def gap_figure(results: list[ScenarioResults]) -> Figure:
    """Every seed's final gap, with a panel for each scenario."""
    rows = max(len(scenario.groups) for scenario in results) + 2
    columns = 3 if len(results) > 4 else 2
    figure, grid = panels(len(results), columns, (4.6 if len(results) > 1 else 7, 0.8 + 0.3 * rows))
    top = max(map(_highest, results))
    for axes, scenario in zip(grid, results, strict=True):
        heuristic, *rules = (scenario.references[name].gap for name in PAPER_POLICIES)
        series = [(group.learner, group.gaps) for group in scenario.groups]
        colours = [*itertools.islice(itertools.cycle(_COLOURS), len(series)), "0.1", "0.45"]
        series += [("π′", np.array([heuristic])), ("π1–π4", np.array(rules))]
        for y, ((_, gaps), colour) in enumerate(zip(series, colours, strict=True)):
            spread = np.linspace(-0.25, 0.25, len(gaps) + 2)[1:-1] * (y < len(scenario.groups))
            axes.plot(gaps, y + spread, "o", color=colour, ms=5, alpha=0.7)
        axes.set_yticks(range(len(series)), [literal(name) for name, _ in series])
        axes.set(ylim=(len(series) - 0.5, -0.5), title=literal(scenario.name))
        _gap_axis(axes, axes.xaxis, top)
    figure.supxlabel(f"{_GAP_LABEL}; a learner has a dot for each seed", fontsize=10)
    return figure


def curve_figure(scenario: ScenarioResults) -> Figure:
    """The exact gap during training, against steps and against seconds."""
    figure, grid = panels(2, 2, (4.8, 3.4), sharey=True)
    styles = itertools.cycle(itertools.product(("-", "--", "-."), _COLOURS))
    handles = []
    for group, (dashes, colour) in zip(scenario.groups, styles, strict=False):
        if not group.finished:
            continue
        gaps = np.array([each.curve("gap") for each in group.finished])
        for axes, name in zip(grid, ("steps", "seconds"), strict=True):
            along = np.array([each.curve(name) for each in group.finished])
            if len(scenario.scored) <= 4:
                axes.plot(along.T, gaps.T, color=colour, linewidth=0.6, alpha=0.3)
            axes.plot(np.median(along, 0), np.median(gaps, 0), dashes, color=colour, linewidth=1.8)
        handles += grid[0].plot([], [], dashes, color=colour, label=literal(group.learner))
    best = min(list(PAPER_POLICIES)[1:], key=lambda name: scenario.references[name].gap)
    for name, dashes, label in (("heuristic", "--", "π′"), (best, ":", "best of π1–π4")):
        for axes in grid:
            gap = scenario.references[name].gap
            line = axes.axhline(gap, color="0.25", linestyle=dashes, linewidth=1, label=label)
        handles.append(line)
    top = max(each.curve("gap").max() for group in scenario.scored for each in group.finished)
    for axes, label in zip(grid, ("steps", "seconds of training"), strict=True):
        _gap_axis(axes, axes.yaxis, max(top, scenario.references[best].gap))
        axes.set(xlabel=label, xlim=(0, None))
    grid[0].set_ylabel(_GAP_LABEL)
    grid[0].xaxis.set_major_formatter(EngFormatter(sep=""))
    labels = [str(handle.get_label()) for handle in handles]
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(literal(scenario.name))
    return figure


def _highest(scenario: ScenarioResults) -> float:
    learned = [gap for group in scenario.groups for gap in group.gaps]
    return max(*learned, *(result.gap for result in scenario.references.values()))


def _gap_axis(axes: Axes, axis: Axis, top: float) -> None:
    letter = "x" if axis is axes.xaxis else "y"
    getattr(axes, f"set_{letter}scale")("symlog", linthresh=LINEAR_BELOW, linscale=0.7)
    powers = range(-4 if letter == "x" else -5, math.ceil(math.log10(max(top, 0.01))) + 1)
    axis.set_ticks([0, *(10.0**power for power in powers[:: 1 + len(powers) // 9])])
    axis.set_ticks([], minor=True)
    axis.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%" if gap else "0"))
    axis.set_tick_params(labelsize=9)
    axis.grid(color="0.92")
    axes.set(**{f"{letter}lim": (-0.4 * LINEAR_BELOW, 1.6 * max(top, 0.01))})
