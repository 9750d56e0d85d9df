"""What each line of a shipped leaderboard is given, beyond the sizes and its own samples."""

from collab_env.train.leaderboard.blind import BLIND

_TUNED = "afterstates, shaped features"
_KNOWS = {
    "ppo": _TUNED,
    "dqn": _TUNED,
    "fit-and-solve": "the model's form",
    BLIND: "only the sizes",
    "job-blind": "rates, costs, mean risk",
    "queue-blind": "rates, costs, each risk",
}
NOTE = (
    "ppo and dqn are tuned variants: they value the state after a choice (its afterstate), "
    "through features shaped for this model."
)


def knows(name: str, trained: bool) -> str:
    """A few words on a trained entry, or on a reference policy, which takes no sample."""
    return _KNOWS.get(name, "nothing of the model" if trained else "rates and costs")
