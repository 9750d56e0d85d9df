"""Figures without a screen or global state, and the plot of ``D`` and ``H``."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from collab_env.baselines.exact.heuristic import heuristic_line
from collab_env.baselines.exact.optimum import difference_blocks
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.thresholds import Thresholds
from collab_env.baselines.explaining.wording import describe_system, format_threshold
from collab_env.checks import one_of
from collab_env.files.atomic import write_atomically
from collab_env.model.system import System

# Okabe and Ito's colours, which readers with colour blindness can tell apart
BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"
RED, PINK, SKY = "#d55e00", "#cc79a7", "#56b4e9"
FORMATS = ("png", "pdf", "svg")
MOST_PANELS, MOST_POINTS = 6, 400


def panels(
    count: int, columns: int, size: tuple[float, float], **sharing: bool
) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` panels, each of the given size in inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.5), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing).ravel().tolist()  # type: ignore[call-overload]
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def render(figure: Figure, kind: str) -> bytes:
    """A figure as the bytes of a file. The same figure always gives the same bytes."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(file, format=kind, dpi=130, metadata=undated.get(kind))
    return file.getvalue()


def plot_format(path: Path) -> str:
    """The format that a file's name asks for."""
    return one_of("plot format", path.suffix.lstrip(".").lower(), FORMATS)


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that its name asks for."""
    write_atomically(path, render(figure, plot_format(path)))


def difference_figure(system: System, found: Thresholds | None, queue: int) -> Figure:
    """``D`` and ``H`` up to ``queue``, for every ``l`` or, if there are many, a spread of them."""
    c1, c2 = system.c1, min(system.c2, system.c1 - 1)
    spread = {0, c2 // 2, max(c2 - 1, 0), c2, (c2 + c1) // 2, c1 - 1}
    levels = list(range(c1)) if c1 <= MOST_PANELS else sorted(spread)
    figure, grid = panels(len(levels), 2 if len(levels) == 4 else 3, (4.4, 3.0))
    draw_differences(grid, system, levels, found, queue)
    figure.suptitle(describe_system(system), fontsize=11)
    return figure


def draw_differences(
    grid: Sequence[Axes], system: System, levels: list[int], found: Thresholds | None, queue: int
) -> None:
    """Draw ``D`` and ``H`` for one level on each panel. Long queues are sampled evenly."""
    exact, stride = ExactSystem(system), -(-(queue + 1) // MOST_POINTS)
    kept, first = [], 0
    for block in difference_blocks(exact, queue + 1, max(2**16 // system.c1, 1)):
        kept.append(block[-first % stride :: stride, levels])
        first += len(block)
    i = np.arange(0, queue + 1, stride)
    for axes, ell, difference in zip(grid, levels, np.concatenate(kept).T, strict=True):
        slope, intercept = heuristic_line(exact, ell) or (0, -1 / exact.unit)
        line = exact.unit * (float(slope) * i + float(intercept))
        labels = ["D, optimal", "H, π′"]
        if found:
            for n, threshold in enumerate((found.optimal[ell], found.heuristic[ell])):
                labels[n] += f": threshold {format_threshold(threshold)}"
        axes.axhline(0, color="0.6", linewidth=0.8)
        axes.plot(i, difference, color=BLUE, marker="o" * (len(i) <= 45), ms=3.5, label=labels[0])
        axes.plot(i, line, color=ORANGE, linestyle="--", label=labels[1])
        axes.set(
            title=f"at station 2: l = {ell}",
            xlabel="jobs queueing, i",
            ylabel="saving from collaborating",
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.legend(frameon=False, fontsize=9)
