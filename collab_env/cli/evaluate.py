"""``collab-env evaluate``."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from collab_env.checks import word
from collab_env.cli.flags import Json, Scenarios, Ties, environment_flags, split_names
from collab_env.cli.output import say, show_json, show_table, warn
from collab_env.model.catalogue import implied_env, problem_class
from collab_env.model.problem import SYSTEM_ARGUMENTS, Problem

_POLICY_HELP = (
    "A reference policy (optimal, heuristic, independent, cutoff, collaborative, no-wait; with "
    "arrivals, clearing-optimal; on triage, job-blind and queue-blind), a run folder, a policy "
    "table in CSV, or a stable-baselines3 model zip."
)
_SHARES = ("gap", "busy", "turned_away", "collaborated")  # the endings of details shown in percent


@environment_flags
def evaluate(
    environment: dict[str, Any],
    policy: Annotated[str, typer.Argument(help=_POLICY_HELP, show_default=False)],
    scenario: Scenarios = None,
    sampled: Annotated[
        bool,
        typer.Option("--sampled", help="Score a model zip's sampled policy, not its greedy one."),
    ] = False,
    vec_normalize: Annotated[
        Path | None, typer.Option(help="The VecNormalize file that a model zip was trained under.")
    ] = None,
    ties: Ties = "collaborate",
    as_json: Json = False,
) -> None:
    """Score a policy exactly, on one scenario or several.

    A run, or a file in a run folder, is scored on the run's own environment unless flags say
    otherwise. Loading a model zip or a VecNormalize file can run code: open only those you trust.
    """
    from collab_env.cli.policy_sources import PolicySource

    source = PolicySource(policy, sampled, vec_normalize, ties)
    names = [word(name) for name in split_names(scenario) or ()]
    problems = _problems(names, environment, source.own_test(), source.env)
    chosen = bool(names or environment or source.run)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        results = {name: source.score(problem, chosen) for name, problem in problems.items()}
    for text in dict.fromkeys(str(each.message) for each in caught):
        warn(text)
    if as_json:
        rows = [_row(name, problems[name], result) for name, result in results.items()]
        show_json(rows[0] if len(rows) == 1 else {"rows": rows})
    elif len(results) == 1:
        ((name, result),) = results.items()
        _show_one(name, problems[name], result)
    else:
        _show_several(problems, results, environment)


def _problems(
    names: list[str], flags: dict[str, Any], run: Problem | None, usual: str | None
) -> dict[str | None, Problem]:
    """The problems to score on, by scenario. A run's own has no such name."""
    flags = dict(flags)
    plain = implied_env(())
    implied = [env for name in names or ["default"] if (env := implied_env(flags, name)) != plain]
    kind = problem_class(flags.pop("env", None) or next(iter(implied), usual or plain))
    if run and not names:
        stored, shared = run.arguments(), set(run.ARGUMENTS) & set(kind.ARGUMENTS)
        if type(run) is kind or shared >= set(SYSTEM_ARGUMENTS):
            return {None: kind.make(**{name: stored[name] for name in shared} | flags)}
    every = [each for name in names for each in (kind.SCENARIOS if name == "all" else [name])]
    return {name: kind.make(name, **flags) for name in every or ["default"]}


def _row(name: str | None, problem: Problem, result: Any) -> dict[str, Any]:
    described = {"scenario": name, "env": problem.name, "environment": problem.arguments()}
    return {**described, **result.costs(), "details": result.details()}


def _metrics(result: Any) -> dict[str, str]:
    from collab_env.baselines.explaining.wording import percent

    metrics = {"Cost": f"{result.cost:.10g}", "Optimal cost": f"{result.optimal_cost:.10g}"}
    for key, value in {"gap": result.gap, **result.details()}.items():
        text = percent(value) if key.endswith(_SHARES) else f"{value:.6g}"
        metrics[key.replace("_", " ").capitalize()] = text
    return metrics


def _show_one(name: str | None, problem: Problem, result: Any) -> None:
    from collab_env.baselines.explaining.wording import describe_problem

    origin = f"scenario {name}" if name else "the run"
    say(f"Scored on the {problem.name} problem, from {origin}:")
    say(describe_problem(problem), "bold")
    metrics = _metrics(result)
    width = max(map(len, metrics))
    say("\n".join(f"{label:<{width}}  {text}" for label, text in metrics.items()))


def _show_several(
    problems: dict[str | None, Problem], results: dict[str | None, Any], flags: dict[str, Any]
) -> None:
    from collab_env.baselines.explaining.wording import describe_problem

    first = next(iter(problems.values()))
    changes = describe_problem(first, without=set(first.ARGUMENTS) - flags.keys())
    say(f"Scored on the {first.name} problem{f', with {changes}' if changes else ''}:")
    rows = [{"Scenario": str(name), **_metrics(result)} for name, result in results.items()]
    show_table(list(rows[0]), [list(row.values()) for row in rows])
