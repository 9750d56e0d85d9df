"""``compare``: a whole experiment from Python, and the part of it that the commands share."""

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
    env: str | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] = "results",
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    **environment: Any,
) -> dict[str, Any]:
    """Do what ``collab-env compare`` does, and return what it prints with ``--json``.

    It works from a notebook, and from a script with no ``__main__`` guard. A run that fails
    raises nothing: its ``status`` and ``note`` in the result say so.

    Args:
        learners: A learner, a list of them, or a dict of them by name. Each is a function that
            takes a ``Trial``, a stable-baselines3 algorithm class, or any text that ``--learner``
            takes. In a dict it may also be a table, as in an experiment file.
        scenarios: Names, or a dict of tables as in an experiment file.
        seeds: How many, or a list of them.
        steps: The budget, or a list of budgets.
        settings: What ``--set`` gives. The other arguments are the flags of the same names.
    """
    for name in environment:
        one_of("argument", name, ARGUMENTS)
    given = {"seeds": _listed(seeds), "seed": seed, "steps": _listed(steps), "suite": suite}
    given |= {"draw": draw, "env": env, "preset": preset, "set": settings and dict(settings)}
    given |= environment
    content = {} if learners is None else _learner_keys(learners)
    if isinstance(scenarios, Mapping):
        content["scenario"] = dict(scenarios)
    else:
        given["scenarios"] = _listed(scenarios)
    runs = define_experiment(content, given)
    with carried_out(runs, Path(out), jobs, scheduler, checkpoint_every):
        from collab_env.train.report.summary import summarise_folder

        return summarise_folder(Path(out), Path(out))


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
        for message in dict.fromkeys(m for run in runs if run.own for m in run.own.changes.notices):
            notice(message)
        try:
            with open_pool(jobs, scheduler, notice) as pool, Bars(places) as bars:
                drive(places, pool, seconds, bars)
        except OSError as error:
            message = f"{error.strerror or error}. {GO_ON}"
            raise (OSError(error.errno, message) if error.errno else OSError(message)) from error
        yield
