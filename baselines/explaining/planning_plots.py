"""Plots for planners: the rules with arrivals and in triage, and several systems side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from collab_env.baselines.explaining.arrivals_rule import Band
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
from collab_env.model.problem import Sizes

_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_DASHES = ("-", "--", ":", "-.")
MOST_LINES = len(_COLOURS) * len(_DASHES)
_TARGET: dict[str, Any] = {"color": "0.3", "ls": ":", "zorder": 0, "label": "target"}
_MEANINGS = {
    "c1": "flexible servers",
    "c2": "specialists",
    "mu0": "rate of screening",
    "mu1": "service rate alone",
    "mu2": "service rate with a specialist",
    "h0": "cost rate of a job in the queue",
    "h1": "cost rate of a job at station 1",
    "h2": "cost rate of a job at station 2",
}


class Point(NamedTuple):
    """One system: where it is along the axis, and a metric for each panel."""

    x: float
    metrics: dict[str, float]
    caveat: str | None
    cheapest: bool


class Answered(NamedTuple):
    """The service level as a function of the time, which holds up to ``time``, and its target."""

    within: Callable[[float], float]
    time: float
    target: float | None


def limits_figure(
    rules: Mapping[str, list[Band]],
    shares: np.ndarray,
    sizes: Sizes,
    title: str,
    answered: Answered | None = None,
) -> Figure:
    """Each rule's limit by load, the share of jobs that meet each load, and any service level."""
    c1, c2, room = sizes
    figure, (left, right, *third) = panels(3 if answered else 2, 3, (5.2, 3.6))
    right.sharex(left)
    edges = np.arange(1 - c1, room + 1) - 0.5
    for (label, bands), colour, dashes in zip(rules.items(), _COLOURS, _DASHES, strict=False):
        limits = np.repeat([b.limit for b in bands], [b.last - b.first + 1 for b in bands])
        left.stairs(limits, edges, baseline=None, color=colour, ls=dashes, lw=2, label=label)
    if 0 < c2 < c1:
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
    if answered:
        times = np.linspace(0, answered.time, 101)
        levels = [100 * answered.within(time) for time in times]
        third[0].plot(times, levels, color=BLUE, lw=2, marker="o", markevery=[-1])
        third[0].set(xlabel="time in the queue", ylabel="arrivals taken by then, %", ylim=(0, 102))
        if answered.target:
            third[0].axhline(100 * answered.target, **_TARGET)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return _titled(figure, title)


def capacity_figure(rates: Sequence[float], arrival_rate: float, title: str) -> Figure:
    """How far the service rate falls short, however the servers are split."""
    figure, (axes,) = panels(1, 1, (7.0, 3.6))
    axes.plot(rates, color=BLUE, marker="o" * (len(rates) <= 45), label="served")
    axes.axhline(arrival_rate, color=ORANGE, linestyle="--", label="arriving")
    axes.set(xlabel="jobs at station 2, l, with every server busy", ylabel="jobs a unit of time")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.legend(frameon=False)
    return _titled(figure, f"No rule keeps up: {title}")


def risk_figure(
    thresholds: np.ndarray,
    sent: np.ndarray,
    levels: Sequence[int],
    classes: Mapping[str, float],
    title: str,
) -> Figure:
    """The threshold on risk at each ``[i, l]``, beside the share of the jobs that pass it."""
    figure, (left, right) = panels(2, 2, (5.2, 3.6), sharex=True)
    style: dict[str, Any] = {"marker": "o" * (len(sent) <= 45), "ms": 3}
    for ell, colour in zip(levels, _COLOURS, strict=False):
        left.plot(np.minimum(thresholds[:, ell], 1), color=colour, label=f"l = {ell}", **style)
        right.plot(100 * sent[:, ell], color=colour, **style)
    for name, risk in classes.items():
        left.axhline(risk, color="0.7", linewidth=0.8, zorder=0)
        place = left.get_yaxis_transform()
        left.text(1.01, risk, literal(name[:30]), transform=place, va="center", size=8, color="0.4")
    left.set(ylabel="collaborate from a risk of")
    right.set(ylabel="jobs sent to a specialist, %", ylim=(-4, 104))
    for axes in (left, right):
        axes.set(xlabel="other jobs waiting, i")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    figure.legend(loc="outside lower center", ncols=6, frameon=False, title="jobs at station 2")
    return _titled(figure, title)


def staffing_figure(
    lines: Mapping[str, list[Point]], across: str, title: str, targets: Mapping[str, float]
) -> Figure:
    """A panel for each metric. A scale is logarithmic if its values differ thirtyfold."""
    points = [point for line in lines.values() for point in line]
    figure, grid = panels(len(points[0].metrics), 2, (5.0, 3.2), sharex=True)
    for axes, name in zip(grid, points[0].metrics, strict=True):
        for n, (label, line) in enumerate(lines.items()):
            x, y = zip(*sorted((point.x, point.metrics[name]) for point in line), strict=True)
            dashes, colour = _DASHES[n // len(_COLOURS)], _COLOURS[n % len(_COLOURS)]
            axes.plot(x, y, color=colour, linestyle=dashes, marker="o", ms=4, label=label)
        for point in points:
            value = point.metrics[name]
            if point.cheapest:
                axes.plot(point.x, value, "k*", ms=15, fillstyle="none", label="cheapest")
            elif point.caveat and np.isfinite(value):
                axes.plot(point.x, value, "kx", ms=9, label=point.caveat)
            elif point.caveat and not np.isnan(value):  # off the top of the scale
                top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
                axes.plot(point.x, 1, "k^", ms=7, label=f"a roster that {point.caveat}", **top)
        values = [point.metrics[name] for point in points if np.isfinite(point.metrics[name])]
        if name in targets:
            axes.axhline(targets[name], **_TARGET)
        elif values and 0 < 30 * min(values) < max(values):
            axes.set_yscale("log")
            steps = (1, 2, 5) if max(values) < 1000 * min(values) else (1,)
            axes.yaxis.set(major_locator=LogLocator(subs=steps), major_formatter="{x:g}")
            axes.tick_params("y", which="minor", labelleft=False)
        axes.set(xlabel=_explain(across), ylabel=name)
        axes.tick_params(labelbottom=True)
        if all(isinstance(point.x, int) for point in points):
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    drawn = [each for axes in grid for each in zip(*axes.get_legend_handles_labels(), strict=True)]
    if shown := {label: handle for handle, label in drawn}:
        names = [part.split("=")[0] for part in next(iter(lines)).split()]
        options: dict[str, Any] = {"loc": "outside lower center", "ncols": 4, "frameon": False}
        figure.legend(shown.values(), shown, title="; ".join(map(_explain, names)), **options)
    return _titled(figure, title)


def _explain(argument: str) -> str:
    return f"{_MEANINGS[argument]}, {argument}" if argument in _MEANINGS else argument


def _titled(figure: Figure, title: str) -> Figure:
    figure.suptitle(literal(title), fontsize=11, wrap=True)
    return figure
