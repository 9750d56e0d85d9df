"""A segment, which takes a run from one checkpoint to the next, and how it can end."""

import traceback
from collections.abc import Callable
from typing import NamedTuple

from collab_env.train.experiments import records, run_folder
from collab_env.train.experiments.listener import SILENT, Listener
from collab_env.train.experiments.plan import Run

# The steps so far with the latest gap, a note on the run, or {"notice": message}.
News = tuple[int, float | None] | str | dict[str, str]
Report = Callable[[News], None]


class Segment(NamedTuple):
    """Train for about ``seconds``, from the content of a checkpoint file or from the start."""

    run: Run
    saved: bytes | None
    seconds: float


class Failure(NamedTuple):
    """A segment that raised. If the checkpoint is to blame, ``text`` says in what way."""

    text: str
    of_checkpoint: bool = False


Outcome = records.SegmentResult | Failure


def run_segment(segment: Segment, listener: Listener = SILENT) -> Outcome:
    """Advance a run. Checkpoints are stamped and checked here, where the packages are."""

    def advanced() -> Outcome:
        from collab_env.train.experiments.worker import advance

        run, saved, seconds = segment
        if saved is not None:
            header, saved = run_folder.unseal(saved)
            if header.get("versions") != records.versions():
                return Failure("from other package versions", of_checkpoint=True)
        result = advance(run, saved, seconds, listener)
        if state := result.files.get(records.CHECKPOINT):
            result.files[records.CHECKPOINT] = run_folder.seal(state, run, result.steps)
        return result

    return outcome_of(advanced)


def outcome_of(work: Callable[[], Outcome]) -> Outcome:
    """What a function returns, or else its traceback."""
    try:
        return work()
    except BaseException:  # a learner may call sys.exit
        return Failure(traceback.format_exc())
