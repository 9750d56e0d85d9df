"""Play at random, estimate the system from what is seen, and solve the system so estimated.

It knows the form of the model and none of its numbers, so it shows how much the samples could tell.
"""

from dataclasses import dataclass

from collab_env.train.learners.fitting import one_stage, triage
from collab_env.train.learners.settings import ProblemOutline
from collab_env.train.trials.trial import Trial

NAME = "fit-and-solve"
NEEDS = ()

MIN_QUEUE = 4  # any shorter, and its length hardly varies, so h0 cannot be told from h1 and h2
_BY_PROBLEM = {"clearing": one_stage.learn, "arrivals": one_stage.learn, "triage": triage.learn}


@dataclass(frozen=True)
class Settings:
    """There is nothing to tune."""

    steps: int = 100_000


def default_hyperparameters(preset: str, outline: ProblemOutline, steps: int | None) -> Settings:
    """Refuse a problem whose parameters this way of playing cannot find."""
    if outline.env not in _BY_PROBLEM:
        raise ValueError(
            f"{NAME} estimates one unknown system, so it cannot learn --env {outline.env}"
        )
    if outline.queue < MIN_QUEUE:
        raise ValueError(
            f"{NAME} needs a queue or room of at least {MIN_QUEUE}, got {outline.queue}"
        )
    return Settings(steps or Settings.steps)


def learn(trial: Trial) -> None:
    """Fit the model that the trial's problem has."""
    _BY_PROBLEM[trial.env](trial)
