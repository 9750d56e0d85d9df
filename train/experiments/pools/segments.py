"""A segment, which takes a run from one checkpoint to the next, and how it can end."""

import errno
import traceback
from collections.abc import Callable
from typing import NamedTuple

from collab_env.train.experiments import records, run_folder
from collab_env.train.experiments.listener import SILENT, Listener
from collab_env.train.experiments.plan import Run
from collab_env.train.trials import notes
from collab_env.train.trials.budget import causes_of

LESS_MEMORY = "use fewer --jobs, a smaller problem, or a learner that keeps less"

# The steps so far with the latest gap, a note on the run, or {"notice": message}.
News = tuple[int, float | None] | str | dict[str, str]
Report = Callable[[News], None]


class Segment(NamedTuple):
    """Train for about ``seconds``, from the content of a checkpoint file or from the start."""

    run: Run
    saved: bytes | None
    seconds: float


class Failure(NamedTuple):
    """A segment that failed. ``text`` is its traceback, or what is wrong with its checkpoint."""

    text: str
    of_checkpoint: bool = False


Outcome = records.SegmentResult | Failure


def run_segment(segment: Segment, listener: Listener = SILENT) -> Outcome:
    """Advance a run. Checkpoints are stamped and checked here, by the worker's versions."""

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
    """What a function returns, or else its traceback, whose last line names the cause."""
    try:
        return work()
    except BaseException as error:  # a learner may call sys.exit
        if shortage := next(filter(_is_out_of_memory, causes_of(error)), None):
            return Failure(_on_memory(shortage))
        text = traceback.format_exc()
        has_more = hasattr(error, "__notes__") or hasattr(error, "exceptions")
        if has_more or "\n" in str(error).strip():
            text += notes.cause(error) + "\n"
        return Failure(text)


def _is_out_of_memory(error: BaseException) -> bool:
    """torch raises a ``RuntimeError``, which only its text tells from others."""
    words = ("can't allocate memory", "out of memory")
    is_torchs = isinstance(error, RuntimeError) and any(each in str(error) for each in words)
    return is_torchs or isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM


def _on_memory(error: BaseException) -> str:
    """Where a learner asked for the memory, without our own frames, and what to do."""
    theirs = (
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("collab_env.")
    )
    detail = f" ({notes.cause(error)})" if str(error) else ""
    lines = traceback.StackSummary.extract(theirs).format()
    return "".join(lines) + f"it ran out of memory{detail}; {LESS_MEMORY}\n"
