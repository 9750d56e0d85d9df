"""The fixed protocols under which learners are ranked. A released version never changes."""

from dataclasses import dataclass
from typing import Any

from collab_env.model.catalogue import make_problem
from collab_env.model.problem import Problem


@dataclass(frozen=True)
class Suite:
    """One run for each scenario, budget and seed."""

    name: str
    version: int
    env: str
    scenarios: tuple[str, ...]
    budgets: tuple[int, ...]
    seeds: tuple[int, ...]
    tests: tuple[str, ...] = ("",)  # the test behind a run's own gap, then its ``other_tests``

    def problem(self, scenario: str) -> Problem:
        """What is run under a scenario's name."""
        return make_problem(scenario, env=self.env)

    def describe(self) -> dict[str, Any]:
        """The suite as it is recorded with its results."""
        return {"name": self.name, "version": self.version}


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
_FEW, _MANY = (10**3, 10**4, 10**5), (10**5, 10**6, 10**7)

SUITES = {
    suite.name: suite
    for suite in (
        Suite("clearing", 1, "clearing", _SCENARIOS, _FEW, (0, 1, 2, 3, 4)),
        Suite("arrivals", 1, "arrivals", _SCENARIOS, _FEW, (0, 1, 2, 3, 4)),
        Suite("family", 1, "family", ("default",), _MANY, (0, 1, 2), ("paper", "beyond")),
    )
}
