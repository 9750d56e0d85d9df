"""``compare``, which runs an experiment from Python, and the core that the commands share."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from collab_env.checks import one_of, positive_number, whole_number
from collab_env.model.catalogue import ARGUMENTS
from collab_env.train.experiments.cores import cores
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.definition.learners import name_of
from collab_env.train.experiments.driver import drive
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.pools import open_pool
from collab_env.train.experiments.progress import Bars, notice
from collab_env.train.experiments.results_folder import claim
from collab_env.train.extras import EXPERIMENTS, require
from collab_env.train.learners import catalogue

CHECKPOINT_SECONDS = 15
GO_ON = "Finished runs and checkpoints are kept; run the same command again to go on."


def compare(
    learners: Any = None,
    *,
    scenarios: str | Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    seed: int | None = None,
    steps: float | Iterable[float] | None = None,
    suite: str | None = None,
    draw: int | None = None,
    systems: int | Iterable[Any] | None = None,
    env: str | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] = "results",
    report: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    **environment: Any,
) -> dict[str, Any]:
    """Do what ``collab-env compare`` does, and return what it prints with ``--json``.

    It trains a grid of scenarios, learners, budgets and seeds, scores each run exactly, and writes
    a report. It works from a notebook, and from a script with no ``__main__`` guard. Called again
    with the same ``out``, it skips finished runs and continues the others.

    Each run of your own learner has a new process. A value that you have changed in a module of
    your own, as by ``config.LIMIT = 2``, is changed there too.

    Args:
        learners: A learner, a list of them, or a dict of them by name. Each is a function that
            takes a ``Trial``, a stable-baselines3 algorithm class, or any text that ``--learner``
            takes. In a dict it may also be a table, as in an experiment file. By default, ``"ppo"``
            and ``"dqn"``.
        scenarios: A name, a list of names, ``"all"``, or a dict of tables as in an experiment
            file. By default, ``"default"``.
        seeds: How many, or a list of them. By default, 3.
        seed: The first seed of a count. By default, 0.
        steps: The budget of environment steps, or a list of budgets. By default each built-in
            learner's own, and 100,000 for yours. With a suite, some of its budgets.
        suite: A suite such as ``"clearing-v2"``, which fixes the systems, budgets and seeds.
        draw: With a suite of drawn systems, which set of them. 0, the default, is the published
            one; tune on the others.
        systems: How many of the draw's systems to run, spread over its sizes and regimes. With
            this or ``steps``, the scores are on that part of the suite. Draw 0 has no parts.
            Without a suite, it is the family's argument of that name, a list of systems.
        env: ``"clearing"``, ``"arrivals"``, ``"family"``, ``"triage"`` or an environment's id. By
            default clearing, unless an argument such as ``arrival_rate`` implies another.
        preset: The hyperparameters that built-in learners start from: ``"tuned"``, the default,
            or ``"library"``.
        settings: What ``--set`` gives: hyperparameters of a built-in learner, ``trial.settings``
            for your function, or keyword arguments for a stable-baselines3 class.
        out: The results folder. It must be new, empty, or hold results to add to.
        report: If false, write only ``summary.csv``, which is quicker. ``collab-env report`` makes
            the page, figures and tables later.
        jobs: How many runs go on at once, in local processes. By default, one for each core.
        scheduler: The address of a Dask scheduler to run on, in place of ``jobs``.
        checkpoint_every: The seconds between checkpoints, for the learners that have them.
        **environment: Arguments of the environment, such as ``queue=50``, for every scenario.

    Returns:
        The summary of the whole folder, whose ``"runs"`` has a dict for each run with the columns
        of ``summary.csv``. A run that fails raises nothing: its ``status`` and ``note`` say so.

    Raises:
        ValueError: If an argument is wrong, a learner cannot be sent to a worker, or ``out`` is in
            use or holds a different experiment.
        OSError: If the folder cannot be written, or the cluster is out of reach or unfit.
        ModuleNotFoundError: If the ``train`` extra is missing, or ``cluster`` with a scheduler.

    Examples:
        >>> import tempfile
        >>> def learn(trial):  # it learns nothing: collaborate while a specialist is free
        ...     return lambda batch: batch[:, 2] < trial.c2
        >>> with tempfile.TemporaryDirectory() as out:
        ...     (run,) = compare(learn, seeds=1, steps=100, out=out)["runs"]
        >>> print(run["status"], f"{run['gap']:.2%}")
        finished 6.15%
    """
    for name in environment:
        one_of("argument", name, ARGUMENTS)
    given = {"seeds": _listed(seeds), "seed": seed, "steps": _listed(steps), "suite": suite}
    given |= {"draw": draw, "env": env, "preset": preset, "set": settings and dict(settings)}
    given |= {"systems": systems, **environment}
    content = {} if learners is None else _learner_keys(learners)
    if isinstance(scenarios, Mapping):
        content["scenario"] = dict(scenarios)
    else:
        given["scenarios"] = _listed(scenarios)
    runs = define_experiment(content, given)
    with carried_out(runs, Path(out), jobs, scheduler, checkpoint_every):
        from collab_env.train.report.summary import summarise_folder

        return summarise_folder(Path(out), Path(out), report)


def _listed(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def _learner_keys(learners: Any) -> dict[str, Any]:
    """The learners as an experiment file would have them."""
    if isinstance(learners, Mapping):
        tables = {
            name: dict(each) if isinstance(each, Mapping) else {"algorithm": each}
            for name, each in learners.items()
        }
        return {"learners": list(tables), "learner": tables}
    listed = list(learners) if isinstance(learners, list | tuple) else [learners]
    live = [each for each in listed if callable(each)]
    tables = {name_of(each): {"algorithm": each} for each in live}
    if len(tables) < len(live) or any(each in tables for each in listed if isinstance(each, str)):
        raise ValueError("two learners have the same name; pass a dict of them by name")
    names = [name_of(each) if callable(each) else each for each in listed]
    return {"learners": names, "learner": tables}


@contextmanager
def carried_out(
    runs: Sequence[Run],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    seconds: float,
    single: bool = False,
) -> Iterator[None]:
    """Take the runs to their end, then keep the folder locked while the caller reports on it."""
    if jobs is not None and scheduler is not None:
        raise ValueError("--jobs sets local processes, so it cannot go with --scheduler")
    ours = {run.algorithm for run in runs if not run.own and scheduler is None}
    require("train", *EXPERIMENTS, *sorted({m for name in ours for m in catalogue.needs(name)}))
    jobs = cores() if jobs is None else whole_number("jobs", jobs, 1, 4096)
    seconds = positive_number("--checkpoint-every", seconds, or_zero=True)
    with claim(out, runs, single, notice) as places:
        if (suite := runs[0].suite) and suite.successor:
            notice(f"{suite.successor} has replaced {suite.label}; this run is of the older one")
        try:
            with open_pool(jobs, scheduler, notice) as pool, Bars(places) as bars:
                drive(places, pool, seconds, bars)
        except OSError as error:
            message = f"{error.strerror or error}. {GO_ON}"
            raise (OSError(error.errno, message) if error.errno else OSError(message)) from error
        yield
