"""The fixed protocols under which learners are ranked. A released version never changes.

``suite`` has the classes, and ``draws`` the distributions of the random systems. Each CSV file
holds a suite's published systems, which are its draw 0.
"""

from dataclasses import replace

from collab_env.checks import one_of, whole_number
from collab_env.train.experiments.suites import draws
from collab_env.train.experiments.suites.suite import Case, DrawnSuite, NamedSuite, Suite

__all__ = ["SUITES", "Case", "DrawnSuite", "NamedSuite", "Suite", "find_suite"]

MAX_DRAW = 10**9

# Written out, so that a new scenario does not change a suite.
_SCENARIOS = (
    "default",
    "blocking",
    "slow-specialist",
    "costly-specialist",
    "ample-specialists",
    "heuristic-trap",
    "large",
    "surge",
)
_FEW, _MANY, _SEEDS = (10**3, 10**4, 10**5), (10**5, 10**6, 10**7), (0, 1, 2, 3, 4)

SUITES: dict[str, Suite] = {
    "clearing-v2": DrawnSuite("clearing", 2, "clearing", _FEW, draws.CLEARING),
    "arrivals-v2": DrawnSuite("arrivals", 2, "arrivals", _FEW, draws.ARRIVALS),
    "triage-v1": DrawnSuite("triage", 1, "triage", (10**4, 10**5, 10**6), draws.TRIAGE),
    "family": NamedSuite(
        "family", 1, "family", _MANY, ("default",), (0, 1, 2), tests=("paper", "beyond")
    ),
    "clearing": NamedSuite(
        "clearing", 1, "clearing", _FEW, _SCENARIOS, _SEEDS, successor="clearing-v2"
    ),
    "arrivals": NamedSuite(
        "arrivals", 1, "arrivals", _FEW, _SCENARIOS, _SEEDS, successor="arrivals-v2"
    ),
}


def find_suite(name: object, draw: object = None) -> Suite:
    """Look a suite up by name or label. ``draw`` chooses a set of random systems, if it has any."""
    labelled = {suite.label: suite for suite in SUITES.values()}
    suite = labelled.get(str(name)) or SUITES[one_of("suite", name, SUITES)]
    if draw is None:
        return suite
    if not isinstance(suite, DrawnSuite):
        drawn = ", ".join(key for key, each in SUITES.items() if isinstance(each, DrawnSuite))
        raise ValueError(f"{suite.label} has fixed scenarios; leave out draw, or choose {drawn}")
    return replace(suite, draw=whole_number("draw", draw, 0, MAX_DRAW))
