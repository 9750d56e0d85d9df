"""``collab-env paper``."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from collab_env.cli.flags import Json, Ties
from collab_env.cli.output import say, show_json, show_table

if TYPE_CHECKING:
    from collab_env.baselines.paper.comparison import Cell, WorkedExample


def paper(
    out: Annotated[Path, typer.Option(help="The folder for Figures 4.1–4.5.")] = Path(
        "paper-figures"
    ),
    ties: Ties = "collaborate",
    as_json: Json = False,
) -> None:
    """Recompute the paper's tables, thresholds and figures. Exit with 1 if a number differs."""
    from collab_env.baselines.explaining import plotting
    from collab_env.baselines.paper import comparison, figures

    cells, examples = comparison.compare_tables(ties), comparison.compare_examples(ties)
    paths = []
    for number, figure in figures.redraw(examples, ties):
        paths.append(out / f"figure-{number}.png")
        plotting.save(figure, paths[-1])
    counts = {
        "cells": len(cells),
        "cells_matched": sum(cell.matches for cell in cells),
        "thresholds": len(examples),
        "thresholds_matched": sum(example.matches for example in examples),
    }
    if as_json:
        worked = [
            {"source": each.source, **vars(each.system), "l": each.ell}
            | {"computed": each.computed, "published": each.published}
            for each in examples
        ]
        rows = [cell.row for cell in cells if cell.statistic == "max"]
        show_json({**counts, "tables": rows, "examples": worked, "figures": list(map(str, paths))})
    else:
        _show_tables(cells)
        _show_examples(examples)
        say("{cells_matched} of {cells} table cells match to the printed digit.".format(**counts))
        say("{thresholds_matched} of {thresholds} worked thresholds match.".format(**counts))
        say(f"Figures 4.1–4.5: {out}")
    if counts["cells_matched"] < len(cells) or counts["thresholds_matched"] < len(examples):
        raise typer.Exit(1)


def _show_tables(cells: list["Cell"]) -> None:
    from collab_env.baselines.paper.tables import REGIMES
    from collab_env.baselines.scoring.reference_policies import PAPER_NAMES

    say("Relative errors in percent, as computed=published; ≠ marks a mismatch.\n")
    for number, group in itertools.groupby(cells, lambda cell: cell.row["table"]):
        table = list(group)
        regime = next(text for text, numbers in REGIMES.items() if number in numbers)
        say(f"Table {number}: queue {table[0].row['queue']}, {regime}", "bold")
        rows: dict[tuple[str, str], list[str]] = {}
        for cell in table:
            key = PAPER_NAMES[cell.row["policy"]], "{c1}, {c2}".format(**cell.row)
            sign = "=" if cell.matches else "≠"
            rows.setdefault(key, []).append(f"{cell.computed:.2f}{sign}{cell.published:.2f}")
        show_table(
            ("Policy", "c1, c2", "max", "mean", "std"), [(*k, *v) for k, v in rows.items()], 2
        )


def _show_examples(examples: list["WorkedExample"]) -> None:
    say("Worked thresholds, as computed=published", "bold")
    rows = []
    for each in examples:
        pairs = zip(each.computed, each.published, strict=True)
        shown = [f"{ours}{'=' if ours == theirs else '≠'}{theirs}" for ours, theirs in pairs]
        parameters = " ".join(f"{value:g}" for value in vars(each.system).values())
        rows.append((each.source, parameters, str(each.ell), *shown))
    show_table(("Source", "c1 c2 mu1 mu2 h0 h1 h2", "l", "optimal", "π′"), rows, 2)
