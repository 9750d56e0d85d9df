"""What each line of a shipped leaderboard is given, beyond the sizes and its own samples."""

from collab_env.train.leaderboard.blind import BLIND

_TUNED = "afterstates, shaped features"
_ENTRIES = {"ppo": _TUNED, "dqn": _TUNED, "fit-and-solve": "the model's form"}
_RULES = {
    BLIND: "only the sizes",
    "job-blind": "rates, costs, mean risk",
    "queue-blind": "rates, costs, each risk",
}
NOTE = (
    "ppo and dqn are tuned variants: they value the state after a choice (its afterstate), "
    "through features shaped for this model."
)


def entry_knows(learner: str) -> str:
    """A few words on a trained entry."""
    return _ENTRIES.get(learner, "nothing of the model")


def rule_knows(rule: str) -> str:
    """A few words on a reference policy, which takes no sample."""
    return _RULES.get(rule, "rates and costs")
