"""How an environment joins a trial, which counts its steps.

A trial passes its key to each of its environments as the argument ``trial``. The key is then in
the environment's spec, as plain text, so a copy that is made from the spec joins the same trial.
"""

from typing import Any
from weakref import WeakValueDictionary

ELSEWHERE = (
    "a trial's environments step only in the process that runs the trial, where the steps are "
    "counted; for many at once, use trial.make_vec(n) or trial.make_sb3_vec(n)"
)

TRIALS: WeakValueDictionary[str, Any] = WeakValueDictionary()  # each has a method enter(env)


def join_trial(env: Any, key: str | None) -> None:
    """Put a new environment on the budget of the trial with this key, if there is a key."""
    if key is None:
        return
    if trial := TRIALS.get(key):
        trial.enter(env)
    else:
        env.step_counter = refuse


def refuse(steps: int) -> None:
    """The ``step_counter`` of an environment whose trial is in another process."""
    raise RuntimeError(ELSEWHERE)
