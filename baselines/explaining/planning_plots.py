"""Plots for planners: the rule with arrivals, and several systems side by side."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from collab_env.baselines.explaining.arrivals_rule import Band
from collab_env.baselines.explaining.plotting import BLUE, GREEN, ORANGE, PINK, RED, SKY, panels
from collab_env.model.problem import Sizes

_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_DASHES = ("-", "--", ":", "-.")
MOST_LINES = len(_COLOURS) * len(_DASHES)


class Point(NamedTuple):
    """One system: where it is along the axis, and a metric for each panel."""

    x: float
    metrics: dict[str, float]
    overloaded: bool


def limits_figure(
    rules: Mapping[str, list[Band]], shares: np.ndarray, sizes: Sizes, title: str
) -> Figure:
    """Each rule's limit by load, beside the share of jobs that meet each load."""
    c1, c2, room = sizes
    figure, (left, right) = panels(2, 2, (5.2, 3.6), sharex=True)
    edges = np.arange(1 - c1, room + 1) - 0.5
    for (label, bands), colour, dashes in zip(rules.items(), _COLOURS, _DASHES, strict=False):
        limits = np.repeat([b.limit for b in bands], [b.last - b.first + 1 for b in bands])
        left.stairs(limits, edges, baseline=None, color=colour, ls=dashes, lw=2, label=label)
    if c2 < c1:
        left.axhline(c2, color="0.6", linewidth=0.8, zorder=0, label="specialists")
    right.stairs(100 * shares, edges, fill=True, color=BLUE)
    met = edges[np.flatnonzero(shares > 1e-6)[-1] + 1]
    turns = max(bands[-1].first for bands in rules.values())
    left.set(
        ylabel="collaborate if l is below",
        xlim=(edges[0], min(max(met, 1.2 * turns, 10), edges[-1])),
        ylim=(-0.04 * c1, 1.04 * c1),
    )
    right.set(ylabel="jobs that meet it under the optimum, %")
    left.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    for axes in (left, right):
        axes.set(xlabel="jobs queueing; below 0, other servers idle")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title, fontsize=11)
    return figure


def staffing_figure(lines: Mapping[str, list[Point]], across: str, title: str) -> Figure:
    """A panel for each metric. A scale is logarithmic if its values differ thirtyfold."""
    points = [point for line in lines.values() for point in line]
    figure, grid = panels(len(points[0].metrics), 2, (5.0, 3.2))
    for axes, name in zip(grid, points[0].metrics, strict=True):
        for n, (label, line) in enumerate(lines.items()):
            x, y = zip(*sorted((point.x, point.metrics[name]) for point in line), strict=True)
            dashes, colour = _DASHES[n // len(_COLOURS)], _COLOURS[n % len(_COLOURS)]
            axes.plot(x, y, color=colour, linestyle=dashes, marker="o", ms=4, label=label)
        full = [point for point in points if point.overloaded]
        if full:
            x, y = zip(*((point.x, point.metrics[name]) for point in full), strict=True)
            axes.plot(x, y, "kx", markersize=9, label="turns jobs away")
        values = [point.metrics[name] for point in points]
        if 0 < 30 * min(values) < max(values):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
        axes.set(xlabel=across, ylabel=name)
        if all(isinstance(point.x, int) for point in points):
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    handles, labels = grid[0].get_legend_handles_labels()
    if labels:
        figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(title, fontsize=11)
    return figure
