"""What a reader should know about a run before trusting its score."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from typing import Any

_LONGEST_CAUSE = 400  # characters


def is_model(policy: Any) -> bool:
    """Whether a policy is a stable-baselines3 model, found without importing that library."""
    library = sys.modules.get("stable_baselines3.common.base_class")
    return library is not None and isinstance(policy, library.BaseAlgorithm)


def never_updated(model: Any) -> bool:
    """Whether this is a stable-baselines3 model that has taken no gradient step."""
    return is_model(model) and model._n_updates == 0


def on_steps(used: int, budget: int, model: Any) -> Iterator[str]:
    """A note for each way in which the budget was not spent on learning."""
    if used < budget / 2:
        yield f"it used {used:,} of its {budget:,} steps"
    if is_model(model) and model.num_timesteps < used / 2:
        yield (
            f"its model saw {model.num_timesteps:,} of the {used:,} steps taken "
            "(an EvalCallback's steps count too)"
        )
    if never_updated(model):
        yield "its model never updated, as when a rollout or the warm-up takes the whole budget"


def on_lost_files(names: Sequence[str]) -> str:
    """The note on files that a run wrote into a temporary copy of its code."""
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return (
        f"it wrote {names[0]}{more} beside __file__, into a temporary copy of your files on its "
        "worker, which is deleted; write to a path that the workers share"
    )


def is_from_subprocess(error: BaseException) -> bool:
    """Whether this is the broken pipe to a process of ``multiprocessing``, which has ended."""
    frames = traceback.walk_tb(error.__traceback__)
    modules = {frame.f_globals.get("__name__") for frame, _ in frames}
    return isinstance(error, EOFError | ConnectionError) and "multiprocessing.connection" in modules


def cause(error: BaseException) -> str:
    """An exception in one line."""
    text = " ".join(" ".join([str(error), *getattr(error, "__notes__", ())]).split())
    text = text if len(text) <= _LONGEST_CAUSE else f"{text[:_LONGEST_CAUSE]}..."
    ours = isinstance(error, ValueError | TimeoutError) and text
    return text if ours else f"{type(error).__name__}: {text}".removesuffix(": ")
