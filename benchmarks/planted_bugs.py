"""Train ``examples/debug_ppo.py`` with each bug: ``python -m benchmarks.planted_bugs``.

It writes the data and the figure of ``docs/debugging.md``, and prints that page's table.
"""

import csv
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter
from PIL import Image

from examples.debug_ppo import BUGS, train

DATA = Path(__file__).parents[1] / "docs" / "results" / "planted-bugs.csv"
SEEDS, LAST = range(5), 10  # the table takes each seed's mean over its last updates
MEASURES = {"gap": "Gap", "bias": "Critic's bias", "error": "Critic's error", "cosine": "Cosine"}


def measure() -> None:
    """Train every bug on every seed."""
    torch.set_num_threads(1)
    rows = [
        [bug, seed, row["steps"], *(f"{row[name]:.4g}" for name in MEASURES)]
        for bug in BUGS
        for seed in SEEDS
        for row in train(bug, seed)
    ]
    with DATA.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [["bug", "seed", "steps", *MEASURES], *rows]
        )


def curves() -> np.ndarray:
    """The records, by bug, seed and update."""
    records = np.genfromtxt(DATA, dtype=None, delimiter=",", names=True, encoding="utf-8")
    return records.reshape(len(BUGS), len(SEEDS), -1)


def table() -> str:
    """The median of the seeds, and their range."""
    lines = [f"| Bug | {' | '.join(MEASURES.values())} |", "|---" * (len(MEASURES) + 1) + "|"]
    for bug, runs in zip(BUGS, curves(), strict=True):
        cells = []
        for name, form in zip(MEASURES, (".1%", "+.1%", ".1%", ".2f"), strict=True):
            spread = np.percentile(runs[name][:, -LAST:].mean(axis=1), [50, 0, 100])
            cells.append("{} ({} to {})".format(*(format(each, form) for each in spread)))
        lines.append(f"| `{bug}` | {' | '.join(cells)} |")
    return "\n".join(lines)


def draw() -> None:
    """A row for each measure, a column for each bug, and a line for each seed."""
    figure, runs = Figure(figsize=(10, 8), layout="constrained"), curves()
    blocks = runs["cosine"].reshape(
        len(BUGS), len(SEEDS), -1, LAST
    )  # one rollout's is mostly noise
    runs["cosine"] = blocks.mean(axis=-1).repeat(LAST, axis=-1)
    grid = figure.subplots(len(MEASURES), len(BUGS), sharex=True, sharey="row")
    for row, (name, label) in zip(grid, MEASURES.items(), strict=True):
        for axes, bug, own in zip(row, BUGS, runs, strict=True):
            steps = own["steps"][0] / 1000
            axes.plot(steps, own[name].T, color="tab:blue", linewidth=0.8, alpha=0.6)
            axes.plot(steps, np.median(runs[0][name], axis=0), "k--", linewidth=1)
            axes.grid(alpha=0.3)
            axes.set_title(bug if name == "gap" else "")
            axes.set_xlabel("Thousands of steps" if name == "cosine" else "")
        row[0].set_ylabel(f"{label}, mean of {LAST} updates" if name == "cosine" else label)
        if name in ("gap", "error"):
            row[0].set_yscale("log")
            row[0].yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{100 * y:g}%"))
    grid[1, 0].set_ylim(-0.3, 0.6)
    grid[1, 0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    labels = ["Each seed", "The median with no bug"]
    figure.legend(grid[0, 0].lines[-2:], labels, loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(DATA.with_suffix(".png"), dpi=100)
    picture = Image.open(DATA.with_suffix(".png")).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(DATA.with_suffix(".png"))


if __name__ == "__main__":
    measure()
    draw()
    print(table())
