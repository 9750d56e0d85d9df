"""``collab-env solve``."""

import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from collab_env.checks import positive_number
from collab_env.cli.flags import Json, Scenario, Ties, environment_flags, read_flag
from collab_env.cli.output import progress, say, show, show_json, warn
from collab_env.cli.service_flags import read_service_flags
from collab_env.job_tables.reading import JobTable
from collab_env.model.catalogue import implied_env, problem_class
from collab_env.model.population import pool

if TYPE_CHECKING:
    from collab_env.baselines.explaining.advice import Advice
    from collab_env.baselines.explaining.staffing import Staffing


def _option(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=f"With arrivals, {text}.")


@partial(environment_flags, whole_table=True)
def solve(
    environment: dict[str, Any],
    scenario: Scenario = None,
    c1_wage: Annotated[str | None, _option("a flexible server's wage for a unit of time")] = None,
    c2_wage: Annotated[str | None, _option("a specialist's wage for a unit of time")] = None,
    answer_within: Annotated[str | None, _option("give the share taken within this time")] = None,
    service_level: Annotated[str | None, _option("a target for that share, as 0.8 or 80%")] = None,
    patience: Annotated[str | None, _option("the mean time until a queueing job gives up")] = None,
    abandon_cost: Annotated[str | None, _option("what a job that gives up costs")] = None,
    ties: Ties = "collaborate",
    plot: Annotated[
        Path | None, typer.Option(help="Save a plot of the answer here, as .png, .pdf or .svg.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the optimal rule, and what simpler rules would cost.

    With lists, such as --c1 4-6 --c2 1,2, give a row for each combination: its optimal cost, and
    what one more server would save. With wages too, mark the cheapest roster, among those that
    meet any --service-level.
    """
    from collab_env.baselines.exact.arrivals.optimum import OverloadWarning
    from collab_env.baselines.explaining import advice, catalogue, staffing

    kind = problem_class(environment.get("env") or implied_env(environment, scenario or "default"))
    if not kind.one_system:
        raise ValueError(
            f"solve advises on one system at a time, so env cannot be {kind.name}; to compare "
            "systems, give lists such as --c1 4,5,6"
        )
    asked = read_service_flags(
        kind.name,
        answer_within=answer_within,
        service_level=service_level,
        patience=patience,
        abandon_cost=abandon_cost,
    )
    time, target = asked.pop("answer_within", None), asked.pop("service_level", None)
    environment |= asked
    table = None
    if isinstance(environment.get("population"), JobTable):
        table = environment["population"]
        environment["population"] = pool(table)
    wages = _wages(c1=c1_wage, c2=c2_wage)
    answer: Advice[Any] | Staffing
    with progress() as report, warnings.catch_warnings():
        warnings.simplefilter("ignore", OverloadWarning)  # the answer's own warnings have them all
        request = advice.Request(
            scenario, environment.keys(), ties, wages, time, target, table=table, progress=report
        )
        if any(isinstance(value, list | tuple) for value in environment.values()):
            answer = staffing.Staffing(environment, request)
        else:
            answer = catalogue.advise(catalogue.pose(environment, request), request)
        if plot:
            from collab_env.baselines.explaining import plotting

            plotting.plot_format(plot)  # a wrong suffix is refused before the work
            plotting.save(answer.figure(), plot)
        result = answer.data() if as_json else answer.text()
    if isinstance(result, dict):
        show_json(result)
    else:
        say(answer.title(), "bold")
        show(result)
        if plot:
            say(f"Plot: {plot}")
    for warning in answer.warnings():
        warn(warning)


def _wages(**typed: str | None) -> dict[str, float] | None:
    """A wage that is left out is 0, unless both are."""
    if all(text is None for text in typed.values()):
        return None
    return {
        name: positive_number(
            f"--{name}-wage", 0 if text is None else read_flag(f"{name}_wage", text), or_zero=True
        )
        for name, text in typed.items()
    }
