"""What a planner is told about one system, whatever its problem."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple

from collab_env.baselines.exact.sign_changes import TIE_RULES
from collab_env.baselines.explaining.wording import percent
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.base import ProblemT
from collab_env.baselines.scoring.results import Evaluation
from collab_env.checks import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Table(NamedTuple):
    """Cells of text. The first ``labels`` columns are words, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


class Advice(ABC, Generic[ProblemT]):
    """Making one refuses a problem past the limits. Each answer is worked out when asked for."""

    def __init__(self, problem: ProblemT, ties: str) -> None:
        self.problem, self.ties = problem, one_of("ties", ties, TIE_RULES)
        self.scorer = scorer_for(problem)

    def score(self, name: str) -> Evaluation:
        """The score of a reference policy."""
        return self.scorer.score(self.scorer.reference(name, self.ties))

    @cached_property
    def scores(self) -> dict[str, Evaluation]:
        """The score of every reference policy."""
        return {name: self.score(name) for name in self.scorer.policy_names}

    def data(self) -> dict[str, Any]:
        """The answers, as JSON would hold them."""
        return {
            "env": self.problem.name,
            "environment": self.problem.arguments(),
            "optimal_cost": self.scores["optimal"].cost,
            "ties": self.ties,
            "policies": {
                name: {"cost": each.cost, "optimal_cost": each.optimal_cost, "gap": each.gap}
                | each.details()
                for name, each in self.scores.items()
            },
        }

    def overloads(self) -> list[str]:
        """A warning, if the optimum turns jobs away."""
        return []

    def policy_table(self) -> Table:
        """Each reference policy's cost and gap."""
        rows = [
            (self.scorer.label(name), f"{each.cost:.7g}", percent(each.gap))
            for name, each in self.scores.items()
        ]
        return Table(("Policy", "Cost", "Gap"), rows)

    @abstractmethod
    def text(self) -> list[str | Table]:
        """The answers, as lines and tables."""

    @abstractmethod
    def figure(self) -> "Figure":
        """A picture of the optimal rule."""

    @abstractmethod
    def staffing_metrics(self, optimum: Evaluation) -> dict[str, float]:
        """An optimum's metrics, by column heading. The first is the one to set against a wage."""

    @abstractmethod
    def staffing_note(self) -> str:
        """How to read the costs and savings in a table of systems."""
