"""``collab-env solve``."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from collab_env.cli.flags import Json, Scenario, Ties, environment_flags
from collab_env.cli.output import say, show_json, show_table, warn
from collab_env.model.catalogue import make_problem, problem_class

if TYPE_CHECKING:
    from collab_env.baselines.explaining.advice import Advice
    from collab_env.baselines.explaining.staffing import Staffing


@environment_flags
def solve(
    environment: dict[str, Any],
    scenario: Scenario = None,
    ties: Ties = "collaborate",
    plot: Annotated[
        Path | None, typer.Option(help="Save a plot of the answer here, as .png, .pdf or .svg.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the optimal rule, and what simpler rules would cost.

    With lists, such as --c1 4,5,6 --c2 1,2, give a row for each combination: its optimal cost, and
    what one more server would save.
    """
    from collab_env.baselines.exact.arrivals.optimum import OverloadWarning
    from collab_env.baselines.explaining import staffing, wording

    if "env" in environment:
        staffing.check_solvable(problem_class(environment["env"]))
    answer: Advice[Any] | Staffing
    if any(isinstance(value, list | tuple) for value in environment.values()):
        answer = staffing.Staffing(scenario or "default", environment, ties)
        title = answer.title
    else:
        problem = make_problem(scenario or "default", **environment)
        answer, title = staffing.advise(problem, ties), wording.describe_problem(problem)
    if plot:
        from collab_env.baselines.explaining import plotting

        plotting.plot_format(plot)  # a wrong suffix is refused before the work
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OverloadWarning)  # ``overloads`` has them all
        if plot:
            plotting.save(answer.figure(), plot)
        if as_json:
            show_json(answer.data())
        else:
            parts = answer.text()
            say(title, "bold")
            for part in parts:
                if isinstance(part, str):
                    say(part)
                else:
                    show_table(*part)
            if plot:
                say(f"Plot: {plot}")
    for warning in answer.overloads():
        warn(warning)
