"""What each line of a leaderboard is given beyond the sizes and its samples, and so its division.

The general division knows nothing of the model, and the informed one is told something of it.
"""

from collections.abc import Mapping
from typing import Any

from collab_env.train.leaderboard.blind import BLIND

GENERAL, INFORMED = "general", "informed"

_TUNED = "afterstates, shaped features"
_INFORMED_LEARNERS = {"ppo": _TUNED, "dqn": _TUNED, "fit-and-solve": "the model's form"}
_RULES = {
    BLIND: "only the sizes",
    "job-blind": "rates, costs, mean risk",
    "queue-blind": "rates, costs, each risk",
}
RULE_NOTES = {
    BLIND: "blind caps the jobs at the specialists' station, by a rule chosen on other draws.",
    "π′": "π′ is the heuristic of Lu, Lewis and Pender.",
    "best fixed rule": "The best fixed rule is, for each system, the best of four simple rules.",
    "clearing-optimal": "clearing-optimal would be optimal if no more jobs arrived.",
    "job-blind": "job-blind would be optimal if every job had the mean risk.",
    "queue-blind": "queue-blind is the best single threshold on a job's true risk.",
}
NOTE = (
    "ppo and dqn are variants built for this model. In clearing and with arrivals, least squares "
    "on shaped features does most of their work."
)


def knows(name: str, trained: bool) -> str:
    """A few words on a trained entry, or on a reference policy, which takes no sample."""
    if trained:
        return _INFORMED_LEARNERS.get(name, "nothing of the model")
    return _RULES.get(name, "rates and costs")


def division(name: str, trained: bool) -> str:
    """The division of a shipped entry, or of a reference policy."""
    informed = name in _INFORMED_LEARNERS if trained else name != BLIND
    return INFORMED if informed else GENERAL


def division_of_run(record: Mapping[str, Any]) -> str:
    """General, unless it is one of our informed learners, under whatever name it was run."""
    return division(record["algorithm"], trained=True) if record["preset"] == "tuned" else GENERAL
