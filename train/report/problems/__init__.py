"""What the report shows of each problem. Start at ``base``; a new one adds a module and a line."""

from collab_env.train.report.problems.arrivals import ArrivalsSection
from collab_env.train.report.problems.base import Section
from collab_env.train.report.problems.clearing import ClearingSection
from collab_env.train.report.problems.family import FamilySection
from collab_env.train.report.problems.triage import TriageSection
from collab_env.train.report.results import ScenarioResults

_SECTIONS: dict[str, type[Section]] = {
    "clearing": ClearingSection,
    "arrivals": ArrivalsSection,
    "family": FamilySection,
    "triage": TriageSection,
}


def section_for(scenario: ScenarioResults) -> Section:
    """The section that suits a scenario's problem."""
    return _SECTIONS[scenario.problem.name](scenario)
