"""Maps over the decisions: what a policy chooses, and where that costs.

A map's cells are indexed ``[x, y]``, where ``y`` is usually ``l``. NaN means no decision.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from collab_env.baselines.explaining.plotting import BLUE, ORANGE
from collab_env.train.report.axes import Style, name_panel, sheet

POLICY_CAPTION = "What each policy chooses. Each learner is shown by its run with the median gap."
# The same scale in every report, so that a small loss never looks like a large one.
EXCESS_SHOWN = (1e-6, 1e-2)
EXCESS_CAPTION = (
    "Each decision's part of the gap, as a mean over seeds. The scale is the same in every report, "
    f"and white is under {100 * EXCESS_SHOWN[0]:g}%. The line is the optimal boundary."
)

_FADE = 0.3  # of the full colour, for a state that is almost never reached
_MOST_COLUMNS = 100  # of the excess map; a longer queue is summed in bins, so that no cell is lost
_PANEL, _BAR = (4.8, 2.6), 1.2


class Chart(NamedTuple):
    """What all the maps of one scenario share.

    Attributes:
        optimal: The cells of the optimal policy, whose boundary is drawn on every map.
        first: The ``x`` of the first cells.
        ties: The ``x`` and ``l`` of the decisions to mark as ties.
        y_names: What each ``y`` stands for, if it is not a count.
    """

    name: str
    optimal: np.ndarray
    x_label: str
    first: int = 0
    ties: tuple[np.ndarray, ...] = ()
    y_label: str = "jobs at station 2, l"
    y_names: Sequence[str] = ()


class Choices(NamedTuple):
    """One policy's probability of collaborating, and the cells that it almost never reaches."""

    title: str
    collaborate: np.ndarray
    rare: np.ndarray


def policy_figure(chart: Chart, policies: Sequence[Choices], rare: str) -> Figure:
    """A map of each policy, as far as its cells go. ``rare`` says which cells, if any, are pale."""
    legend: list[Artist | Style] = [
        Patch(color=BLUE, label="collaborate"),
        Patch(color=ORANGE, label="alone"),
        *[Patch(color=BLUE, alpha=_FADE, lw=0, label=f"pale: {rare}")] * bool(rare),
        {"color": "black", "label": "optimal boundary"},
    ]
    tie: Style = {"color": "black", "marker": ".", "ms": 4, "linestyle": ""}
    legend += [tie | {"label": "tie"}] * bool(chart.ties)
    figure, grid = sheet(len(policies), 2, _PANEL, chart.name, legend)
    for axes, policy in zip(grid, policies, strict=True):
        probability = policy.collaborate[..., None]
        colours = probability * to_rgb(BLUE) + (1 - probability) * to_rgb(ORANGE)
        faded = 1 - (1 - colours) * np.where(policy.rare, _FADE, 1)[..., None]
        _draw(axes, chart, policy.title, np.nan_to_num(faded, nan=1).clip(0, 1))
        if chart.ties:
            axes.plot(*chart.ties, **tie)
    return figure


def excess_figure(chart: Chart, parts: dict[str, np.ndarray]) -> Figure:
    """For each title, a map of each decision's part of the gap."""
    figure, grid = sheet(len(parts), 2, _PANEL, chart.name, spare=_BAR)
    width = -(-max(map(len, parts.values())) // _MOST_COLUMNS)
    for axes, (title, part) in zip(grid, parts.items(), strict=True):
        binned = np.add.reduceat(np.nan_to_num(part), range(0, len(part), width))
        cells = np.ma.masked_less(binned, EXCESS_SHOWN[0]).repeat(width, axis=0)[: len(part)]
        image = _draw(axes, chart, title, cells, norm=LogNorm(*EXCESS_SHOWN), cmap="YlOrRd")
    top, inches = grid[0].get_position(), figure.get_figwidth()
    place = figure.add_axes((1 - (_BAR - 0.05) / inches, top.y0, 0.13 / inches, top.height))
    bar = figure.colorbar(image, cax=place, extend="max")
    ticks = np.geomspace(*EXCESS_SHOWN, 5).tolist()
    bar.set_ticks(ticks, labels=[f"{100 * tick:g}%" for tick in ticks], fontsize=8)
    place.yaxis.set_minor_locator(NullLocator())
    bar.set_label("part of the gap" + f"\nin each {width} values of i" * (width > 1), fontsize=9)
    return figure


def _draw(axes: Axes, chart: Chart, title: str, cells: np.ndarray, **style: Any) -> Any:
    left, (length, levels) = chart.first - 0.5, cells.shape[:2]
    extent = (left, left + length, -0.5, levels - 0.5)
    style |= {"origin": "lower", "aspect": "auto", "interpolation": "nearest", "extent": extent}
    image = axes.imshow(cells.swapaxes(0, 1), **style)
    edges = _boundary(chart.optimal[:length]) + np.array([chart.first, 0])
    axes.add_collection(LineCollection(list(edges), color="black", lw=1.4, capstyle="projecting"))
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel=chart.x_label, ylabel=chart.y_label)
    name_panel(axes, title)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    if chart.y_names:
        every = -(-levels // 6)
        axes.set_yticks(range(levels)[::-every], chart.y_names[::-every])
    return image


def _boundary(cells: np.ndarray) -> np.ndarray:
    """The two ends of each edge between neighbouring cells that differ."""
    upright = np.argwhere(np.abs(np.diff(cells, axis=0)) > 0.5)[:, None]
    level = np.argwhere(np.abs(np.diff(cells, axis=1)) > 0.5)[:, None]
    return np.concatenate([upright + [[0.5, -0.5], [0.5, 0.5]], level + [[-0.5, 0.5], [0.5, 0.5]]])  # noqa: RUF005
