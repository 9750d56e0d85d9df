"""What the report's figures share: their layout, the logarithmic axes, and the learners' styles.

Margins are fixed, in inches. Matplotlib's constrained layout makes drawing a quarter slower.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from collab_env.baselines.explaining.plotting import BLUE, GREEN, ORANGE, PINK, RED, SKY, literal
from collab_env.baselines.scoring.problems.triage import QUEUE_BLIND
from collab_env.train.leaderboard.blind import BLIND
from collab_env.train.leaderboard.references import BEST_FIXED, HEURISTIC
from collab_env.train.leaderboard.scores import FLOOR
from collab_env.train.report.formats import step_count

Style = dict[str, Any]

_LEFT, _BELOW, _ABOVE, _RIGHT = 0.9, 0.55, 0.35, 0.15  # around each panel
_TITLE, _LEGEND_ROW, _LETTER = 0.3, 0.23, 0.075
_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
_RIVALS: dict[str, Style] = {
    HEURISTIC: {"ls": "--"},
    BEST_FIXED: {"ls": ":"},
    BLIND: {"ls": "-", "lw": 2.2, "color": "0.6"},
    QUEUE_BLIND: {"ls": (0, (9, 2))},
}


def sheet(
    count: int,
    columns: int,
    size: tuple[float, float],
    title: str = "",
    legend: Iterable[Artist | Style] = (),
    spare: float = 0,
) -> tuple[Figure, list[Axes]]:
    """``count`` panels of ``size`` inches, over a legend, with ``spare`` inches on the right.

    A style in the legend stands for a line.
    """
    handles = [Line2D([], [], **each) if isinstance(each, dict) else each for each in legend]
    columns, (across, down) = min(columns, count), size
    labels = [literal(str(each.get_label())) for each in handles]
    width, rows = across * columns + spare, -(-count // columns)
    entry = 0.7 + _LETTER * max(map(len, labels), default=0)
    abreast = max(int(width / entry), 1)
    foot = _LEGEND_ROW * -(-len(labels) // abreast) + 0.15 * bool(labels)
    height = down * rows + foot + _TITLE * bool(title)
    figure, grid = Figure(figsize=(width, height)), []
    for row, column in (divmod(n, columns) for n in range(count)):
        left, bottom = column * across + _LEFT, foot + (rows - 1 - row) * down + _BELOW
        inner = (across - _LEFT - _RIGHT) / width, (down - _BELOW - _ABOVE) / height
        axes = figure.add_axes((left / width, bottom / height, *inner))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        grid.append(axes)
    if title:
        figure.suptitle(literal(title), y=1 - 0.08 / height)
    if labels:
        figure.legend(handles, labels, loc="lower center", ncols=abreast, frameon=False)
    return figure, grid


def name_panel(axes: Axes, title: str) -> None:
    """Give a panel its title. One that would run into the next loses its middle."""
    room = int(axes.bbox.width / axes.figure.dpi / _LETTER) + 6
    if len(title) > room:
        title = f"{title[: room // 2 - 1]}…{title[-(room // 2) :]}"
    axes.set_title(literal(title), fontsize=10, y=1)  # with y given, nothing has to be measured


def learner_styles(learners: Iterable[str]) -> dict[str, Style]:
    """A colour and a marker for each learner, which it keeps in every figure."""
    looks = itertools.cycle(itertools.product("os^D", _COLOURS))
    return {
        learner: {"color": colour, "marker": marker, "markersize": 5, "label": learner}
        for learner, (marker, colour) in zip(learners, looks, strict=False)
    }


def rival_styles(names: Iterable[str]) -> dict[str, Style]:
    """A grey line for each rule that does not learn."""
    return {
        name: {"color": "0.25", "ls": "-.", "lw": 1, "label": name} | _RIVALS.get(name, {})
        for name in names
    }


def floored(gaps: Any) -> np.ndarray:
    """Gaps as a logarithmic axis can show them."""
    return np.asarray(np.maximum(gaps, FLOOR))


def gap_axis(axes: Axes, top: float, across: bool = False) -> None:
    """Make the vertical axis, or the one across, logarithmic from the floor up to ``top``."""
    top = max(top, 100 * FLOOR)
    name, axis = ("x", axes.xaxis) if across else ("y", axes.yaxis)
    powers = range(round(math.log10(FLOOR)), math.floor(math.log10(1.6 * top)) + 1)
    ticks = [10.0**power for power in powers[:: 1 + len(powers) // (5 if across else 9)]]
    axes.set(**{f"{name}lim": (FLOOR / 1.6, 1.6 * top), f"{name}scale": "log"})
    axis.set_ticks(ticks, [f"{'≤' * (n == 0)}{100 * gap:,g}%" for n, gap in enumerate(ticks)])
    axis.set_minor_locator(NullLocator())
    axis.grid(color="0.92")


def effort_axis(axes: Axes, label: str, low: float, high: float) -> None:
    """Make the horizontal axis logarithmic, wide enough for two powers of ten."""
    axes.set_xscale("log")
    high = max(high, low)
    low = min(low, 10.0 ** math.floor(math.log10(high / 10)))
    axes.set(xlabel=label, xlim=(low / 1.4, 1.4 * high))
    axes.xaxis.set_major_locator(LogLocator(numticks=9))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: step_count(round(x)) if x >= 1 else f"{x:g}")
    )
