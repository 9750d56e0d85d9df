"""What the report shows of each problem. Start at ``base``; a new one adds a module and a line."""

from collab_env.train.report.problems.arrivals import ArrivalsView
from collab_env.train.report.problems.base import View
from collab_env.train.report.problems.clearing import ClearingView
from collab_env.train.report.problems.family import FamilyView
from collab_env.train.report.results import ScenarioResults

_VIEWS: dict[str, type[View]] = {
    "clearing": ClearingView,
    "arrivals": ArrivalsView,
    "family": FamilyView,
}


def view_of(scenario: ScenarioResults) -> View:
    """The view that suits a scenario's problem."""
    return _VIEWS[scenario.problem.name](scenario)
