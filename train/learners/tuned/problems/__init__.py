"""What tuned PPO and DQN do differently on each problem. Start at ``base``. No torch is loaded."""

from collab_env.train.learners.tuned.problems.arrivals import Arrivals
from collab_env.train.learners.tuned.problems.base import TunedProblem
from collab_env.train.learners.tuned.problems.clearing import Clearing
from collab_env.train.learners.tuned.problems.family import Family
from collab_env.train.learners.tuned.problems.triage import Triage

BY_NAME: dict[str, type[TunedProblem]] = {
    "clearing": Clearing,
    "arrivals": Arrivals,
    "family": Family,
    "triage": Triage,
}
