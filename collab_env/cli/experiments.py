"""``collab-env compare``, ``train`` and ``report``: their flags."""

from pathlib import Path
from typing import Annotated, Any

import typer

from collab_env.cli.flags import (
    SCENARIO_HELP,
    Json,
    Scenario,
    environment_flags,
    number_option,
    word,
    word_option,
)
from collab_env.train.extras import TRAINING, require

Steps = Annotated[
    int | None, number_option("Transitions in a run. Default: set by the problem's size.")
]
Preset = Annotated[
    str | None, word_option("tuned (the default), or library for stable-baselines3's own settings.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a learner setting. May be repeated."),
]
Seconds = Annotated[float, number_option("Seconds of training between checkpoints.")]


@environment_flags
def compare(
    environment: dict[str, Any],
    file: Annotated[
        Path | None, typer.Argument(help="An experiment file in TOML. Flags win over it.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{SCENARIO_HELP} Repeat it, use commas, or say all."),
    ] = None,
    learner: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="ppo or dqn. Default: both.")
    ] = None,
    seeds: Annotated[int | None, number_option("How many seeds. Default: 3.")] = None,
    seed: Annotated[int | None, number_option("The first seed. Default: 0.")] = None,
    steps: Steps = None,
    preset: Preset = None,
    changes: Changes = None,
    out: Annotated[Path, typer.Option(help="The results folder.")] = Path("results"),
    jobs: Annotated[int | None, number_option("Local processes. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    checkpoint_every: Seconds = 15,
    as_json: Json = False,
) -> None:
    """Train PPO and DQN, score them exactly, and write a report.

    Run the same command again to go on after an interruption.
    """
    require("train", *TRAINING)
    from collab_env.train.experiments.definition import define_experiment, read_experiment

    flags = environment | _given(seeds=seeds, seed=seed, steps=steps, preset=preset)
    flags |= _given(scenarios=_split(scenario), learners=_split(learner), set=_pairs(changes))
    runs = read_experiment(file, flags) if file else define_experiment({}, flags)
    from collab_env.cli import running, summaries

    with running.carried_out(runs, out, jobs, scheduler, checkpoint_every, single=False):
        summaries.report_experiment(out, out, as_json)


@environment_flags
def train(
    environment: dict[str, Any],
    learner: Annotated[str, typer.Argument(metavar="ppo|dqn", show_default=False)],
    scenario: Scenario = None,
    seed: Annotated[int, number_option("The run's seed.")] = 0,
    steps: Steps = None,
    preset: Preset = None,
    changes: Changes = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder. Default: runs/SCENARIO/LEARNER/seed-SEED.")
    ] = None,
    checkpoint_every: Seconds = 15,
    as_json: Json = False,
) -> None:
    """Train one learner once, and score its final policy exactly."""
    require("train", *TRAINING)
    from collab_env.train.experiments.definition import define_experiment

    flags = environment | {"learners": learner, "seeds": [seed]}
    flags |= _given(scenarios=scenario, steps=steps, preset=preset, set=_pairs(changes))
    runs = define_experiment({}, flags)
    if len(runs) > 1:
        raise ValueError("train makes one run; use compare for all")
    folder = out or Path(runs[0].folder)
    from collab_env.cli import running, summaries

    with running.carried_out(runs, folder, 1, None, checkpoint_every, single=True):
        summaries.report_run(folder, as_json)


def report(
    folder: Annotated[Path, typer.Argument(help="A results folder.")] = Path("results"),
    out: Annotated[Path | None, typer.Option(help="Where to write. Default: that folder.")] = None,
    as_json: Json = False,
) -> None:
    """Rebuild the report from a results folder. Nothing is trained or unpickled."""
    require("train", "filelock", "jinja2", "scipy")
    from collab_env.cli import summaries

    summaries.report_experiment(folder, out or folder, as_json)


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _split(values: list[str] | None) -> list[str] | None:
    return [name for value in values for name in value.split(",")] if values else None


def _pairs(changes: list[str] | None) -> dict[str, str]:
    pairs = {}
    for change in changes or []:
        key, equals, value = change.partition("=")
        if not equals:
            raise ValueError(f"--set takes KEY=VALUE, got {change!r}")
        pairs[word(key).replace("-", "_")] = value
    return pairs
