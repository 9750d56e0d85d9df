"""Figures 4.1–4.5: ``D`` and ``H`` against the queue, in the worked examples."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from collab_env.baselines.exact.thresholds import thresholds
from collab_env.baselines.explaining.plotting import draw_differences, panels
from collab_env.baselines.explaining.wording import describe_system
from collab_env.baselines.paper.comparison import WorkedExample

FIGURES = {
    "4.1": ("Example 4.8", "Example 4.9"),
    "4.2": ("Example 4.10",),
    "4.3": ("Example 4.11",),
    "4.4": ("Example 4.12",),
    "4.5": ("Example 4.13", "Example 4.14"),
}


def redraw(examples: list[WorkedExample], ties: str) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its number."""
    for number, sources in FIGURES.items():
        shown = [example for example in examples if example.source in sources]
        figure, grid = panels(len(shown), 2, (5.6, 3.4))
        for axes, example in zip(grid, shown, strict=True):
            found, queue = thresholds(example.system, ties), int(max(example.computed)) + 8
            draw_differences([axes], example.system, [example.ell], found, queue)
            title = f"{example.source}, l = {example.ell}\n{describe_system(example.system)}"
            axes.set_title(title, fontsize=9)
        figure.suptitle(f"Figure {number}")
        yield number, figure
