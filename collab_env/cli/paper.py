"""``collab-env paper``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from collab_env.cli.flags import Json, Ties
from collab_env.cli.output import say, show_json, show_table
from collab_env.model.family import FamilyProblem

if TYPE_CHECKING:
    from collab_env.baselines.paper.comparison import Cell, WorkedExample

LEARNED = "learned"


def paper(
    out: Annotated[Path, typer.Option(help="The folder for Figures 4.1–4.5.")] = Path(
        "paper-figures"
    ),
    policy: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN",
            help="Add a learned policy to the tables: the folder or model zip of a run with --env "
            "family. Loading a model can run code: open only those you trust.",
        ),
    ] = None,
    ties: Ties = "collaborate",
    as_json: Json = False,
) -> None:
    """Recompute the paper's tables, thresholds and figures. Exit with 1 if a number differs."""
    from collab_env.baselines.explaining import plotting
    from collab_env.baselines.paper import comparison, figures, tables
    from collab_env.cli.policy_sources import read_grid_policy

    probabilities = None if policy is None else read_grid_policy(policy, tables.GRID)
    cells, examples = comparison.compare_tables(ties), comparison.compare_examples(ties)
    rows, on_grid = [cell.row for cell in cells if cell.statistic == "max"], {}
    if probabilities is not None:
        rows = sorted(
            rows + tables.policy_rows(LEARNED, probabilities), key=lambda row: row["table"]
        )
        on_grid = {
            "heuristic": tables.grid_gaps("heuristic", ties),
            LEARNED: tables.grid_gaps(probabilities),
        }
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
        answer = {**counts, "tables": rows, "examples": worked, "figures": list(map(str, paths))}
        show_json(answer | ({"policy": str(policy), "grid": on_grid} if on_grid else {}))
    else:
        _show_tables(cells, [row for row in rows if row["policy"] == LEARNED])
        _show_examples(examples)
        if on_grid:
            _show_grid(on_grid, tables.GRID)
        say("{cells_matched} of {cells} table cells match to the printed digit.".format(**counts))
        say("{thresholds_matched} of {thresholds} worked thresholds match.".format(**counts))
        say(f"Figures 4.1–4.5: {out}")
    if counts["cells_matched"] < len(cells) or counts["thresholds_matched"] < len(examples):
        raise typer.Exit(1)


def _show_tables(cells: list["Cell"], learned: list[dict[str, Any]]) -> None:
    from collab_env.baselines.paper.tables import REGIMES, STATISTICS

    say("Relative errors in percent, as computed=published; ≠ marks a mismatch.\n")
    shown = [
        (cell.row, f"{cell.computed:.2f}{'=' if cell.matches else '≠'}{cell.published:.2f}")
        for cell in cells
    ]
    shown += [(row, f"{row[statistic]:.3f}") for row in learned for statistic in STATISTICS]
    tables: dict[tuple[str, int], dict[tuple[str, str], list[str]]] = {}
    for row, text in shown:
        key = _symbol(row["policy"]), "{c1}, {c2}".format(**row)
        tables.setdefault((row["table"], row["queue"]), {}).setdefault(key, []).append(text)
    for (number, queue), rows in tables.items():
        regime = next(text for text, numbers in REGIMES.items() if number in numbers)
        say(f"Table {number}: queue {queue}, {regime}", "bold")
        show_table(("Policy", "c1, c2", *STATISTICS), [(*k, *v) for k, v in rows.items()], 2)


def _show_grid(gaps: dict[str, dict[str, float]], grid: FamilyProblem) -> None:
    from collab_env.baselines.explaining.wording import percent

    say(f"Gaps on all {len(grid.test_systems()):,} systems, at queue {grid.queue}", "bold")
    rows = [(_symbol(name), *map(percent, each.values())) for name, each in gaps.items()]
    show_table(("Policy", "mean", "99th percentile", "worst"), rows, 1)


def _symbol(name: str) -> str:
    from collab_env.baselines.scoring.reference_policies import PAPER_NAMES

    return PAPER_NAMES.get(name, name)


def _show_examples(examples: list["WorkedExample"]) -> None:
    say("Worked thresholds, as computed=published", "bold")
    rows = []
    for each in examples:
        pairs = zip(each.computed, each.published, strict=True)
        shown = [f"{ours}{'=' if ours == theirs else '≠'}{theirs}" for ours, theirs in pairs]
        parameters = " ".join(f"{value:g}" for value in vars(each.system).values())
        rows.append((each.source, parameters, str(each.ell), *shown))
    show_table(("Source", "c1 c2 mu1 mu2 h0 h1 h2", "l", "optimal", "π′"), rows, 2)
