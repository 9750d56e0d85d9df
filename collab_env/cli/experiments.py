"""``collab-env compare``, ``train`` and ``report``: their flags."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from collab_env.cli.flags import (
    Json,
    Scenario,
    Scenarios,
    environment_flags,
    number_option,
    split_names,
    word_option,
)
from collab_env.cli.output import console
from collab_env.model.catalogue import make_problem
from collab_env.train.experiments.suites import SUITES
from collab_env.train.extras import require
from collab_env.train.learners import catalogue

INTERRUPTED = 130
_LEARNERS = (
    f"One of {', '.join(catalogue.NAMES)}; or your own, as file.py:function, "
    "package.module:function or a stable-baselines3 class such as sb3_contrib:QRDQN. "
    "Naming code runs it."
)
_STEPS = "Transitions in a run. Default: the learner's, or 100,000 for one of your own."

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
    scenario: Scenarios = None,
    learner: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{_LEARNERS} May be repeated. Default: ppo and dqn."),
    ] = None,
    suite: Annotated[
        str | None, word_option(f"A fixed protocol with a leaderboard: {', '.join(SUITES)}.")
    ] = None,
    draw: Annotated[
        int | None, number_option("Which systems the suite draws. Default: 0, the published ones.")
    ] = None,
    systems: Annotated[
        int | None, number_option("Run only this many of the draw's systems. Not on draw 0.")
    ] = None,
    seeds: Annotated[int | None, number_option("How many seeds. Default: 3.")] = None,
    seed: Annotated[int | None, number_option("The first seed. Default: 0.")] = None,
    steps: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER",
            help=f"{_STEPS} With 1e3,1e4, a run for each budget. In a suite, some of its budgets.",
        ),
    ] = None,
    preset: Preset = None,
    changes: Changes = None,
    out: Annotated[Path, typer.Option(help="The results folder.")] = Path("results"),
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Write only summary.csv: no page or figures.")
    ] = False,
    jobs: Annotated[int | None, number_option("Local processes. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    checkpoint_every: Seconds = 15,
    as_json: Json = False,
) -> None:
    """Train learners, score them exactly, and write a report.

    Run the same command again to go on after an interruption. Name another learner or scenario
    to add it to the folder.
    """
    from collab_env.train.comparing import carried_out
    from collab_env.train.experiments.definition import define_experiment, read_experiment

    flags = environment | {"seeds": seeds, "seed": seed, "steps": steps, "preset": preset}
    flags |= {"suite": suite, "draw": draw, "systems": systems, "set": _pairs(changes)}
    flags |= {"scenarios": split_names(scenario), "learners": _learners(learner)}
    runs = read_experiment(file, flags) if file else define_experiment({}, flags)
    with _interruptible(), carried_out(runs, out, jobs, scheduler, checkpoint_every):
        from collab_env.cli import summaries

        summaries.report_experiment(out, out, as_json, report=not no_report)


@environment_flags
def train(
    environment: dict[str, Any],
    learner: Annotated[str, typer.Argument(metavar="LEARNER", help=_LEARNERS, show_default=False)],
    scenario: Scenario = None,
    seed: Annotated[int, number_option("The run's seed.")] = 0,
    steps: Annotated[str | None, typer.Option(metavar="NUMBER", help=_STEPS)] = None,
    preset: Preset = None,
    changes: Changes = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The run folder. Default: runs/[ENV/]SCENARIO/LEARNER/seed-SEED."),
    ] = None,
    checkpoint_every: Seconds = 15,
    as_json: Json = False,
) -> None:
    """Train one learner once, and score its final policy exactly."""
    from collab_env.train.comparing import carried_out
    from collab_env.train.experiments.definition import define_experiment

    flags = environment | {"learners": learner, "seeds": [seed]}
    flags |= {"scenarios": scenario, "steps": steps, "preset": preset, "set": _pairs(changes)}
    run, *others = define_experiment({}, flags)
    if others:
        raise ValueError("train makes one run; use compare for several")
    top, *below = run.folder.split("/")
    kind = "" if run.problem.name == make_problem().name else run.problem.name
    folder = out or Path(top, kind, *below)
    with _interruptible(), carried_out([run], folder, 1, None, checkpoint_every, single=True):
        from collab_env.cli import summaries

        summaries.report_run(folder, as_json)


def report(
    folder: Annotated[Path, typer.Argument(help="A results folder.")] = Path("results"),
    out: Annotated[Path | None, typer.Option(help="Where to write. Default: that folder.")] = None,
    as_json: Json = False,
) -> None:
    """Rebuild the report from a results folder. Nothing is trained, imported or unpickled."""
    require("train", "filelock", "jinja2", "scipy")
    from collab_env.cli import summaries
    from collab_env.train.experiments.results_folder import mend

    mend(folder, console(stderr=True).print)
    summaries.report_experiment(folder, out or folder, as_json)


@contextmanager
def _interruptible() -> Iterator[None]:
    from collab_env.train.comparing import GO_ON

    try:
        yield
    except KeyboardInterrupt:
        console(stderr=True).print(f"Interrupted. {GO_ON}")
        raise typer.Exit(INTERRUPTED) from None


def _learners(values: list[str] | None) -> list[str] | None:
    """Commas part the names, except in the path of a file that is there."""
    names = []
    for value in values or []:
        is_path = "," in value and Path(value.rpartition(":")[0]).is_file()
        names += [value] if is_path else value.split(",")
    return names or None


def _pairs(changes: list[str] | None) -> dict[str, str]:
    from collab_env.train.experiments.definition.learners import Typed

    pairs: dict[str, str] = {}
    for change in changes or []:
        key, equals, value = change.partition("=")
        if not (equals and key.strip()):
            raise ValueError(f"--set takes KEY=VALUE, got {change!r}")
        pairs[key.strip()] = Typed(value)
    return pairs
