"""The flags that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

from collab_env.checks import word
from collab_env.cli.output import note
from collab_env.files.number_lists import parse_numbers, refuse_time
from collab_env.files.text_input import parse_number
from collab_env.job_tables.reading import JobTable, read_job_table
from collab_env.model.catalogue import PROBLEMS, make_problem, problem_class
from collab_env.model.population import make_population, pool_and_warn

_RANGE = " In a family, the range LOW,HIGH of its ratio to {}."
_HELP = {
    "env": f"The problem: {', '.join(PROBLEMS)}, or an environment's id. Default: clearing.",
    "c1": "Flexible servers.",
    "c2": "Specialists. With arrivals, solve also takes 0.",
    "mu1": "Service rate alone, at station 1.",
    "mu2": "Service rate with a specialist, at station 2." + _RANGE.format("mu1"),
    "h0": "Cost per unit time of a job in the queue." + _RANGE.format("h1"),
    "h1": "Cost per unit time of a job at station 1.",
    "h2": "Cost per unit time of a job at station 2." + _RANGE.format("h1"),
    "queue": "Jobs queueing at the start.",
    "start": "Jobs at station 2 at the start. Default: uniform on 0..c1.",
    "arrival_rate": "Jobs arriving per unit time. Implies --env arrivals.",
    "room": "With arrivals, the most jobs that can queue. Default: 200; for solve, no limit.",
    "mu0": "Rate at which a server screens a job. Implies --env triage.",
    "mistake_cost": "In triage, the cost of a mistake made by working alone.",
    "population": "In triage, the jobs: a CSV file with a column of risk, or a seed to draw them.",
    "servers": "In a family, the pairs of c1 and c2 to draw from, such as 4x2,3x1.",
    "test": "In a family, the test set: paper (the default) or beyond.",
    "clock": "uniformised (the default), embedded or continuous.",
}
_WORDS = ("env", "test", "clock")
_COUNTS = ("c1", "c2", "queue", "start", "room")
_RATES = ("mu0", "mu1", "mu2", "arrival_rate")
_METAVARS = {**dict.fromkeys(_WORDS, "NAME"), "servers": "PAIRS", "population": "FILE"}
_SCENARIOS = dict.fromkeys(name for kind in PROBLEMS.values() for name in kind.SCENARIOS)
SCENARIO_HELP = f"One of {', '.join(_SCENARIOS)}. The flags from --c1 to --clock override it."


def split_names(values: list[str] | None) -> list[str] | None:
    """The names of a flag that was repeated, or given a list with commas."""
    return [name.strip() for value in values for name in value.split(",")] if values else None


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
Scenarios = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help=f"{SCENARIO_HELP} Repeat it, use commas, or say all."),
]
Ties = Annotated[str, word_option("Where an exact tie goes: collaborate or independent.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def environment_flags(
    command: Callable[..., None], whole_table: bool = False
) -> Callable[..., None]:
    """Give a command ``--env`` and a flag for each argument, collected in its first parameter.

    A flag that was given several numbers yields a list. A file of jobs yields its population's
    columns or, with ``whole_table``, its ``JobTable``.
    """

    @functools.wraps(command)
    def collect(**given: Any) -> None:
        typed = {name: given.pop(name) for name in _HELP}
        values = _read({name: text for name, text in typed.items() if text is not None})
        if isinstance(table := values.get("population"), JobTable):
            population = pool_and_warn(table)
            if expansion := population.describe_expansion():
                note(expansion)
            values["population"] = table if whole_table else population.argument()
        command(values, **given)

    parameters = list(inspect.signature(command).parameters.values())[1:]
    for name, text in _HELP.items():
        option = typer.Option(metavar=_METAVARS.get(name, "NUMBER"), help=text)
        kind, annotation = inspect.Parameter.KEYWORD_ONLY, Annotated[str | None, option]
        parameters.append(inspect.Parameter(name, kind, default=None, annotation=annotation))
    vars(collect)["__signature__"] = inspect.Signature(parameters)
    collect.__annotations__ = {each.name: each.annotation for each in parameters}
    return collect


def _read(typed: dict[str, str]) -> dict[str, Any]:
    values: dict[str, Any] = {name: word(text) for name, text in typed.items() if name in _WORDS}
    if "env" in values:
        values["env"] = problem_class(values["env"]).name
    _check_one_problem(typed, values.get("env"))
    usual = make_problem(env=values.get("env")).arguments()
    for name in [name for name in typed if name not in _WORDS]:
        values[name] = read_flag(name, typed[name], isinstance(usual.get(name), list))
    return values


def _check_one_problem(typed: Collection[str], env: str | None) -> None:
    """Refuse flags that choose different problems, before any file is read."""
    chosen = {env: f"--env {env}"} if env else {}
    for kind in PROBLEMS.values():
        for name in filter(typed.__contains__, kind.IMPLIED_BY):
            chosen.setdefault(kind.name, f"{flag_name(name)}, which is for {kind.name},")
    if len(chosen) > 1:
        first, second, *_ = chosen.values()
        raise ValueError(f"{second} cannot be given with {first.rstrip(',')}; drop one of them")


def flag_name(name: str) -> str:
    """The flag that sets an argument."""
    return f"--{name.replace('_', '-')}"


def read_flag(name: str, text: str, is_range: bool = False) -> Any:
    """The value of a flag, or its list of values. An error names the flag."""
    try:
        return _value(name, text, is_range)
    except ValueError as error:
        raise ValueError(f"{flag_name(name)}: {error}") from None


def _population(text: str) -> Any:
    """A seed, or a file's table. The file is read here, once, so it may be a pipe."""
    if re.fullmatch(r"\s*[+-]?\d+\s*", text):
        return make_population(int(text)).argument()
    return read_job_table(text)


def _value(name: str, text: str, is_range: bool) -> Any:
    if name == "population":
        return _population(text)
    if name == "servers":
        pairs = [
            re.fullmatch(r"\s*(\d+)\s*[x×]\s*(\d+)\s*", word(each)) for each in text.split(",")
        ]
        if not all(pairs):
            raise ValueError(f"write pairs of c1 and c2 such as 4x2,3x1, got {text!r}")
        return [[int(pair[1]), int(pair[2])] for pair in pairs if pair]
    if name in _RATES:
        refuse_time(text)
    two_whole = re.fullmatch(r"[1-9]\d*,\d+", text.strip())
    several = is_range or bool(two_whole and name == "arrival_rate")
    numbers = parse_numbers(text, whole=name in _COUNTS, several=several)
    may_be_two = re.fullmatch(r"[1-9][\d./]*,[\d./]+", text.strip())
    if may_be_two and len(numbers) == 1 and (name == "c2" or name not in _COUNTS):
        note(f"read {name} = {text} as {numbers[0]}; for a list of two, end it with a comma")
    return numbers if len(numbers) > 1 else numbers[0]
