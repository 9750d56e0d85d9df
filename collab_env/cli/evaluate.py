"""``collab-env evaluate``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from collab_env.checks import suggestion
from collab_env.cli.flags import Json, Scenario, Ties, environment_flags, word
from collab_env.cli.output import console, say, scores, show_json
from collab_env.model.catalogue import make_problem
from collab_env.model.limits import check_scorable
from collab_env.model.problem import Problem
from collab_env.train.experiments import records
from collab_env.train.extras import require

_POLICY_HELP = (
    "A reference policy (optimal, heuristic, independent, cutoff, collaborative, no-wait), a run "
    "folder, a policy table in CSV, or a stable-baselines3 model zip."
)


@environment_flags
def evaluate(
    environment: dict[str, Any],
    policy: Annotated[str, typer.Argument(help=_POLICY_HELP, show_default=False)],
    scenario: Scenario = None,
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
    """Score a policy exactly.

    A run, or a file in a run folder, is scored on the run's own environment unless flags say
    otherwise. Loading a model zip or a VecNormalize file can run code: open only those you trust.
    """
    path = Path(policy)
    arguments = {"scenario": scenario} if scenario else _stored_arguments(path)
    problem = make_problem(**arguments | environment)
    check_scorable(problem.system, problem.queue)  # before the slow imports
    from collab_env import baselines
    from collab_env.baselines.explaining import wording

    is_model = path.suffix.lower() == ".zip" and path.is_file()
    if (sampled or vec_normalize) and not is_model:
        raise ValueError("--sampled and --vec-normalize apply only to an existing model zip")
    scored: Any
    env: Any = problem
    if word(policy) in baselines.POLICY_NAMES:
        scored = baselines.make_policy(word(policy), problem.system, ties)
    elif is_model:
        scored = _load_model(path, problem, chosen=bool(arguments or environment))
        env = scored.environment(problem, vec_normalize)
    elif path.is_dir():
        if not (path / records.RUN).exists():
            raise ValueError(f"{path} is not a finished run: it has no {records.RUN}")
        records.read_run(path, needed=[records.POLICY])
        scored = baselines.read_policy_table(path / records.POLICY, problem)
    elif path.exists():
        scored = baselines.read_policy_table(path, problem)
    else:
        hint = suggestion(policy, baselines.POLICY_NAMES)
        raise ValueError(
            f"{policy!r} is neither a file nor a policy{hint}; "
            f"the policies are {', '.join(baselines.POLICY_NAMES)}"
        )
    result = baselines.evaluate(scored, env, deterministic=not sampled)
    if as_json:
        show_json({"environment": problem.arguments(), **scores(result)})
        return
    say(wording.describe_problem(problem), "bold")
    say(f"Cost          {result.cost:.10g}\nOptimal cost  {result.optimal_cost:.10g}")
    say(f"Gap           {wording.percent(result.gap)}")


def _stored_arguments(path: Path) -> dict[str, Any]:
    """The environment of the run that ``path`` is, or is a file of; nothing if there is none."""
    folder = path.parent if path.name in (records.MODEL, records.POLICY) else path
    if not (folder / records.RUN).is_file():
        return {}
    return records.read_json(folder / records.RUN, ["environment"])["environment"]


def _load_model(path: Path, problem: Problem, chosen: bool) -> Any:
    """Open a model. A problem of other sizes than its own must have been ``chosen``."""
    require("train", "torch", "stable_baselines3")
    from collab_env.train.saved_models import SavedModel

    model = SavedModel(path)
    high = model.observation_space.high
    if np.isfinite(high).all() and not np.array_equal(high, problem.observation_space().high):
        mismatch = (
            f"{path} was trained with queue={high[0]:.0f} and c1={high[1]:.0f}, but this "
            f"environment has queue={problem.queue} and c1={problem.system.c1}"
        )
        if not chosen:
            raise ValueError(f"{mismatch}; name its environment with --scenario or the other flags")
        console(stderr=True).print(f"note: {mismatch}")
    return model
