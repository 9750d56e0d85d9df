"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from collab_env.files.text_input import parse_number
from collab_env.model.problem import ARGUMENTS
from collab_env.model.scenarios import SCENARIOS

_HELP = {
    "c1": "Flexible servers.",
    "c2": "Specialists.",
    "mu1": "Service rate alone, at station 1.",
    "mu2": "Service rate with a specialist, at station 2.",
    "h0": "Cost per unit time of a job in the queue.",
    "h1": "Cost per unit time of a job at station 1.",
    "h2": "Cost per unit time of a job at station 2.",
    "queue": "Jobs queueing at the start.",
    "start": "Jobs at station 2 at the start. Default: uniform on 0..c1.",
    "clock": "uniformised (the default), embedded or continuous.",
}
SCENARIO_HELP = f"One of {', '.join(SCENARIOS)}. The flags from --c1 to --clock override it."


def word(text: str) -> str:
    """A name, in any letter case."""
    return text.strip().lower()


def _number(text: str) -> float:
    try:
        return parse_number(str(text))
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def number_option(text: str, *names: str) -> Any:
    """A flag that takes ``12``, ``1e6`` or ``1_000_000``."""
    return typer.Option(*names, parser=_number, metavar="NUMBER", help=text)


def word_option(text: str, *names: str) -> Any:
    """A flag that takes a name."""
    return typer.Option(*names, parser=word, metavar="NAME", help=text)


Scenario = Annotated[str | None, word_option(SCENARIO_HELP)]
Ties = Annotated[str, word_option("Where an exact tie goes: collaborate or independent.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def environment_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each environment argument, collected in its first parameter."""

    @functools.wraps(command)
    def collect(**given: Any) -> None:
        values = {name: given.pop(name) for name in ARGUMENTS}
        command({name: value for name, value in values.items() if value is not None}, **given)

    parameters = list(inspect.signature(command).parameters.values())[1:]
    for name in ARGUMENTS:
        option = (word_option if name == "clock" else number_option)(_HELP[name])
        kind, annotation = inspect.Parameter.KEYWORD_ONLY, Annotated[str | None, option]
        parameters.append(inspect.Parameter(name, kind, default=None, annotation=annotation))
    vars(collect)["__signature__"] = inspect.Signature(parameters)
    collect.__annotations__ = {each.name: each.annotation for each in parameters}
    return collect
