"""One task, as the worker process sees it."""

import traceback
from collections.abc import Callable
from typing import NamedTuple

from collab_env.train.experiments import records, run_folder
from collab_env.train.experiments.plan import Run

Report = Callable[[int, float | None], None]  # steps so far, and the latest gap


class Task(NamedTuple):
    """Train for about ``seconds``, from the content of a checkpoint file or from the start."""

    run: Run
    saved: bytes | None
    seconds: float


class Failure(NamedTuple):
    """A task that raised. If the checkpoint is to blame, ``text`` says in what way."""

    text: str
    of_checkpoint: bool = False


def run_task(task: Task, report: Report) -> records.TaskResult | Failure:
    """Advance a run. Checkpoints are stamped and checked here, where the packages are."""
    run, saved, seconds = task
    try:
        if saved is not None:
            header, saved = run_folder.unseal(saved)
            if header.get("versions") != records.versions():
                return Failure("from other package versions", of_checkpoint=True)
        from collab_env.train.experiments.worker import advance

        result = advance(run, saved, seconds, report)
        if state := result.files.get(records.CHECKPOINT):
            result.files[records.CHECKPOINT] = run_folder.seal(state, run, result.steps)
    except BaseException:  # a learner may call sys.exit
        return Failure(traceback.format_exc())
    return result
