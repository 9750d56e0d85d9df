"""The advice for a system with arrivals: its long run, its rule, and the clearing rule's cost."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from collab_env.baselines.exact.arrivals.optimum import OVERLOAD, Optimum, describe_overload
from collab_env.baselines.explaining.advice import NEGLIGIBLE, Advice, Caveat, saving
from collab_env.baselines.explaining.arrivals_rule import (
    Band,
    describe_band,
    fit_bands,
    follow_bands,
    loads,
)
from collab_env.baselines.explaining.wording import Table, number, percent
from collab_env.baselines.scoring.problems.arrivals import CLEARING_OPTIMAL, ArrivalsScorer
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.problem import Sizes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StatedRule(NamedTuple):
    """A rule, and its own exact gap."""

    bands: list[Band]
    gap: float


class ArrivalsAdvice(Advice[ArrivalsProblem]):
    """The advice for a room of a given size.

    No theorem says what form the optimum has, so the rule that is stated is itself scored.
    """

    own_argument = "arrival_rate"
    scorer: ArrivalsScorer

    @property
    def optimum(self) -> Optimum:
        """The best policy."""
        return self.scorer.optimum

    @property
    def sizes(self) -> Sizes:
        """The servers, and the room of ``optimum``."""
        return self.problem.sizes

    @cached_property
    def rule(self) -> StatedRule:
        """The optimum as bands, without the turns that it takes near a room that never fills."""
        return self._fit_rule()

    def data(self) -> dict[str, Any]:
        return super().data() | {
            "rule": self._sentences(),
            "bands": [band._asdict() for band in self.rule.bands],
            "rule_gap": self.rule.gap,
        }

    def caveat(self) -> Caveat | None:
        warning = describe_overload(self.best.details()["turned_away"])
        legend = "turns jobs away, so its costs cannot be compared with the others"
        return Caveat("*", legend, warning) if warning else None

    def savings(self, now: Evaluation, then: Evaluation) -> dict[str, float]:
        rates = (each.details()["cost_rate"] for each in (now, then))
        return super().savings(now, then) | {"saves_rate": saving(*rates)}

    def text(self) -> list[str | Table]:
        metrics, payroll = self.scores["optimal"].details(), self.payroll()
        lines: list[str | Table] = [
            *self.filled_in(warning=False),
            f"Optimal long-run cost: {self.best.cost:.10g} for each job served, "
            f"{metrics['cost_rate']:.7g} for each unit of time",
        ]
        if payroll:
            lines.append("With wages of {:.7g}, that is {:.7g}.".format(*payroll.values()))
        stated = f"As stated, the rule costs {percent(self.rule.gap)} more than the optimum."
        return [
            *lines,
            f"Mean wait in the queue: {metrics['mean_wait']:.4g}. {self._room_text()}",
            f"Flexible servers are busy {metrics['flexible_busy']:.1%} of the time, "
            f"and specialists {metrics['specialists_busy']:.1%}.\n",
            "On taking a job, count the jobs at station 2 (l) and those still queueing:",
            *(f"  {sentence}" for sentence in self._sentences()),
            *[stated] * (self.rule.gap > NEGLIGIBLE),
            f"\nThe rule that is optimal with no arrivals {self._clearing_outcome()}.",
            self.policy_table(
                lambda s: {"Mean wait": number(s.details()["mean_wait"], 3), **self._overflow(s)}
            ),
            *self._legend(),
            "Arrivals are our extension of the paper's model; its theorems do not cover them.",
        ]

    def figure(self) -> "Figure":
        from collab_env.baselines.explaining.planning_plots import limits_figure

        decisions, sizes = self.optimum.decisions, self.sizes
        clearing = self.scorer.reference(CLEARING_OPTIMAL, self.ties)(decisions)
        label = f"optimal with no arrivals: costs {percent(self.score(CLEARING_OPTIMAL).gap)} more"
        rules = {"optimal": self.rule.bands, label: fit_bands(decisions, clearing - 0.5, sizes)}
        shares = np.bincount(loads(decisions, sizes.c1) + sizes.c1 - 1, self._visits)
        return limits_figure(rules, shares, sizes, self.title())

    def staffing_metrics(self) -> dict[str, float]:
        metrics = self.best.details()
        each = {} if self.request.wages else {"Cost a job": self.best.cost}
        return {"Cost rate": metrics["cost_rate"], **each, "Mean wait": metrics["mean_wait"]}

    def staffing_note(self) -> str:
        return "The cost rate and the savings are for each unit of time, as a wage is."

    @cached_property
    def _visits(self) -> np.ndarray:
        return self.optimum.chain.follow(self.optimum.collaborates()).visits

    def _fit_rule(self) -> StatedRule:
        optimum, sizes = self.optimum, self.sizes
        stakes = optimum.difference * np.maximum(self._visits, 1e-100)
        remote = optimum.decisions[:, 0] >= sizes.queue / 2
        slight = np.abs(stakes) * len(stakes) < NEGLIGIBLE * optimum.cost
        rules = []
        for kept in (np.where(remote & slight, 0, stakes), stakes):
            try:
                rules.append(self._state(fit_bands(optimum.decisions, kept, sizes)))
            except ValueError:
                if kept is stakes:  # the shorter rule alone may be one that cannot be scored
                    raise
            if rules and rules[-1].gap <= NEGLIGIBLE:
                break
        return min(rules, key=lambda rule: rule.gap)

    def _state(self, bands: list[Band]) -> StatedRule:
        table = follow_bands(bands, self.optimum.decisions, self.sizes.c1)
        return StatedRule(bands, self.scorer.score(self.scorer.from_table(table)).gap)

    def _sentences(self) -> list[str]:
        return [describe_band(band, self.sizes) for band in self.rule.bands]

    def _clearing_outcome(self) -> str:
        clearing = self.scores[CLEARING_OPTIMAL]
        if not math.isfinite(clearing.cost):
            return "would let the queue grow very long"
        more = f"{percent(clearing.gap)} more" if clearing.gap else "no more"
        if (turned_away := clearing.details()["turned_away"]) > OVERLOAD:
            more += f",\nand would turn away {percent(turned_away)} of the jobs"
        return f"would cost {clearing.cost:.7g}, {more}"

    def _room_text(self) -> str:
        return f"Turned away: {_share(self.best.details()['turned_away'])}."

    def _overflow(self, score: Evaluation) -> dict[str, str]:
        return {"Turned away": _share(score.details()["turned_away"])}

    def _legend(self) -> list[str]:
        return []


def _share(share: float) -> str:
    return percent(share) if share else "<0.001%"  # it is never zero, but may underflow
