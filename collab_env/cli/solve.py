"""``collab-env solve``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from collab_env.cli.flags import Json, Scenario, Ties, environment_flags
from collab_env.cli.output import say, scores, show_json, show_table
from collab_env.model.limits import check_scorable
from collab_env.model.problem import make_problem

if TYPE_CHECKING:
    from collab_env.baselines.explaining.advice import Advice


@environment_flags
def solve(
    environment: dict[str, Any],
    scenario: Scenario = None,
    ties: Ties = "collaborate",
    plot: Annotated[
        Path | None, typer.Option(help="Save a plot of D and H here, as .png, .pdf or .svg.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the optimal rule, and what simpler rules would cost."""
    problem = make_problem(scenario or "default", **environment)
    check_scorable(problem.system, problem.queue)  # before the slow imports
    from collab_env.baselines.explaining.advice import advise

    if plot:
        from collab_env.baselines.explaining import plotting

        plotting.plot_format(plot)  # a wrong suffix is refused before the work
    advice = advise(problem, ties)
    if plot:
        plotting.save(plotting.difference_figure(problem.system, advice.found, problem.queue), plot)
    if as_json:
        show_json(_as_data(advice))
    else:
        _show(advice)
        if plot:
            say(f"Plot: {plot}")


def _as_data(advice: "Advice") -> dict[str, Any]:
    return {
        "environment": advice.problem.arguments(),
        "optimal_cost": advice.scores["optimal"].cost,
        "regime": advice.regime(),
        "ties": advice.ties,
        "collaborate_below": advice.exact.collaborate_below,
        "thresholds": {
            "optimal": advice.found and advice.found.optimal,
            "heuristic": advice.heuristic,
        },
        "limit": advice.limit,
        "guarantees": [each._asdict() for each in advice.guarantees],
        "policies": {name: scores(result) for name, result in advice.scores.items()},
    }


def _show(advice: "Advice") -> None:
    from collab_env.baselines.explaining import wording

    say(wording.describe_problem(advice.problem), "bold")
    say(f"Optimal expected cost: {advice.scores['optimal'].cost:.10g}\n")
    say(advice.regime() + "\n")
    say("\n".join(advice.rule()))
    header, rows = advice.threshold_rows()
    show_table(header, wording.level_runs(rows), labels=len(header))
    say(wording.direction(advice.exact.collaborate_below))
    say("A guarantee bounds the optimal threshold when ties go to working alone.")
    show_table(
        ("Policy", "Cost", "Gap"),
        [
            (wording.policy_label(name), f"{result.cost:.7g}", wording.percent(result.gap))
            for name, result in advice.scores.items()
        ],
    )
