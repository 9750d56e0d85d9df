"""``collab-env leaderboard``: the scores that ship with the package."""

from typing import Annotated

import typer

from collab_env.checks import one_of
from collab_env.cli.flags import Json, word
from collab_env.cli.output import say, show_json, show_table


def leaderboard(
    suite: Annotated[
        str | None, typer.Argument(help="clearing, arrivals or family. Default: all.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the scores to beat. Enter a learner with compare --suite."""
    from collab_env.train.experiments.suites import SUITES
    from collab_env.train.leaderboard.rows import shipped_path
    from collab_env.train.leaderboard.standings import standings
    from collab_env.train.report.standings import NOTE, standings_table, title

    names = list(SUITES) if suite is None else [one_of("suite", word(suite), tuple(SUITES))]
    boards = [(SUITES[name], standings(SUITES[name])) for name in names]
    if as_json:
        show_json(
            {
                each.name: {
                    "version": each.version,
                    "leaderboard": [line.describe() for line in lines],
                    "runs": str(shipped_path(each)),
                }
                for each, lines in boards
            }
        )
        return
    for each, lines in boards:
        say(title(each), "bold")
        show_table(*standings_table(each, lines))
    say(NOTE)
