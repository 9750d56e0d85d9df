"""The ``collab-env`` command. Each subcommand imports what it needs only when it runs."""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from collab_env import __version__
from collab_env.cli.evaluate import evaluate
from collab_env.cli.experiments import compare, report, train
from collab_env.cli.leaderboard import leaderboard
from collab_env.cli.output import warn
from collab_env.cli.paper import paper
from collab_env.cli.solve import solve

__all__ = ["main"]

FAILURE, USAGE = 1, 2

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (compare, train, solve, evaluate, report, leaderboard, paper):
    app.command()(_command)


def _show_version(given: bool) -> None:
    if given:
        print("collab-env", __version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """The reinforcement-learning benchmark where the right answer is known."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit. A warning, or an error that the user can mend, takes one line.

    Args:
        arguments: The words after ``collab-env``; by default, this process's own.

    Raises:
        SystemExit: Always, with the command's status.

    Example:
        >>> from contextlib import suppress
        >>> with suppress(SystemExit):
        ...     main(["evaluate", "no-wait", "--json"])
        {..."cost": 35.87..., "optimal_cost": 33.79..., "gap": 0.0615...}
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no π
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with warnings.catch_warnings():  # which puts ``showwarning`` back
            warnings.showwarning = lambda message, *_, **__: warn(message)
            status = app(words, prog_name="collab-env", standalone_mode=False)
    except (ValueError, ModuleNotFoundError) as error:
        _fail(str(error), USAGE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        mistyped = isinstance(error, FileNotFoundError | IsADirectoryError)
        _fail(f"{place}{error.strerror or error}", USAGE if mistyped else FAILURE)
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        _fail(f"out of memory{detail}; make the problem smaller", FAILURE)
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer's versions differ in the class
            raise
        _fail(error.format_message(), USAGE)
    sys.exit(status or 0)


def _fail(message: str, status: int) -> NoReturn:
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(status)
