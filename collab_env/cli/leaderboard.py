"""``collab-env leaderboard``: the scores that ship with the package."""

from typing import Annotated

import typer

from collab_env.checks import word
from collab_env.cli.flags import Json
from collab_env.cli.output import say, show, show_json
from collab_env.train.experiments.suites import SUITES, find_suite


def leaderboard(
    suite: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(SUITES)}. Default: all.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the scores to beat. Enter a learner with compare --suite."""
    from collab_env.train.leaderboard.rows import shipped_path, shipped_rows
    from collab_env.train.leaderboard.standings import standings
    from collab_env.train.report.standings import division_tables, notes, title

    suites = SUITES if suite is None else {word(suite): find_suite(word(suite))}
    boards = {name: (each, standings(each, shipped_rows(each))) for name, each in suites.items()}
    if as_json:
        show_json(
            {
                name: {
                    "version": each.version,
                    "leaderboard": [line.describe() for line in lines],
                    "runs": str(shipped_path(each)),
                }
                for name, (each, lines) in boards.items()
            }
        )
        return
    said = set()
    for each, lines in boards.values():
        say(title(each), "bold")
        show(division_tables(each, lines))
        say("".join(f"{note}\n" for note in notes(each, lines) if note not in said))
        said |= set(notes(each, lines))
