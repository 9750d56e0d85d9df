"""Maps over the decisions: what a policy chooses, and where that costs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from collab_env.baselines import Breakdown
from collab_env.baselines.explaining.learned_thresholds import RARE
from collab_env.baselines.explaining.plotting import BLUE, ORANGE, literal, panels
from collab_env.baselines.explaining.wording import percent
from collab_env.train.report.results import ScenarioResults

_FADE = 0.3  # of the full colour, for a state that is almost never reached
_MOST_COLUMNS = 250  # of the excess map; a longer queue is summed in bins, so that no cell is lost
_MOST_MARKED = 100  # on a longer queue, a dot for a tie would be wider than its cell
_PANEL = (4.8, 2.7)


def policy_figure(scenario: ScenarioResults) -> Figure:
    """The optimal policy, π′ and each learner's median run, with the optimal boundary on each."""
    shown: list[tuple[str, Any]] = [("optimal", "optimal")]
    shown.append((f"π′: gap {percent(scenario.references['heuristic'].gap)}", "heuristic"))
    for group in scenario.scored:
        run = group.typical()
        title = f"{group.learner}, seed {run.record['seed']}: gap {percent(run.record['gap'])}"
        shown.append((title, run))
    figure, grid = panels(len(shown), 2, _PANEL)
    for axes, (title, policy) in zip(grid, shown, strict=True):
        _draw(axes, scenario, title, _choices(scenario.breakdown(policy)), interpolation="nearest")
    handles = [
        Patch(color=BLUE, label="collaborate"),
        Patch(color=ORANGE, label="alone"),
        Patch(
            color=BLUE, alpha=_FADE, lw=0, label=f"pale: reached in under {RARE:.1%} of episodes"
        ),
        Line2D([], [], color="black", label="optimal boundary"),
    ]
    if scenario.problem.queue <= _MOST_MARKED and not scenario.difference.all():
        for axes in grid:
            (mark,) = axes.plot(*np.nonzero(scenario.difference == 0), "k.", ms=4, label="tie")
        handles.append(mark)
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(literal(scenario.name))
    return figure


def excess_figure(scenario: ScenarioResults) -> Figure:
    """Each decision's part of the gap, as a mean over a learner's seeds."""
    queue, optimal = scenario.problem.queue, scenario.references["optimal"].cost
    width = -(-queue // _MOST_COLUMNS)
    parts = []
    for group in scenario.scored:
        total = sum(scenario.breakdown(run).excess for run in group.finished)
        parts.append(
            100 * np.add.reduceat(total, range(0, queue, width)) / len(group.finished) / optimal
        )
    top = max(part.max() for part in parts) or 1.0
    norm = LogNorm(top / 1e4, top)
    figure, grid = panels(len(parts), 2, _PANEL)
    for axes, group, part in zip(grid, scenario.scored, parts, strict=True):
        title = f"{group.learner}: mean gap {percent(group.gaps.mean())}"
        cells = np.ma.masked_less(part, top / 1e4).repeat(width, axis=0)[:queue]
        image = _draw(
            axes, scenario, title, cells, norm=norm, cmap="YlOrRd", interpolation="nearest"
        )
    if any(part.any() for part in parts):
        binned = f"\nin each {width} values of i" if width > 1 else ""
        figure.colorbar(image, ax=grid, label=f"part of the gap, %{binned}")
    figure.suptitle(literal(scenario.name))
    return figure


def _choices(breakdown: Breakdown) -> np.ndarray:
    chance = breakdown.collaborate[..., None]
    colours = chance * to_rgb(BLUE) + (1 - chance) * to_rgb(ORANGE)
    return np.clip(1 - (1 - colours) * np.where(breakdown.visits < RARE, _FADE, 1)[..., None], 0, 1)


def _draw(
    axes: Axes, scenario: ScenarioResults, title: str, cells: np.ndarray, **style: Any
) -> Any:
    image = axes.imshow(cells.swapaxes(0, 1), origin="lower", aspect="auto", **style)
    queue, c1 = cells.shape[:2]
    edges = [min(each.threshold or 0, queue) - 0.5 for each in scenario.readings("optimal")]
    axes.plot(
        np.repeat(edges, 2), np.repeat(np.arange(c1 + 1), 2)[1:-1] - 0.5, color="black", lw=1.4
    )
    axes.set(xlim=(-0.5, queue - 0.5), ylim=(-0.5, c1 - 0.5))
    axes.set(xlabel="jobs queueing, i", ylabel="jobs at station 2, l")
    axes.set_title(literal(title), fontsize=10)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    return image
