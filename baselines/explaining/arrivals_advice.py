"""The advice for a system with arrivals: its long run, its rule, and the clearing rule's cost."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from collab_env.baselines.exact.arrivals.optimum import OVERLOAD, describe_overload
from collab_env.baselines.explaining.advice import Advice, Table
from collab_env.baselines.explaining.arrivals_rule import (
    Band,
    describe_band,
    fit_bands,
    follow_bands,
    loads,
)
from collab_env.baselines.explaining.wording import describe_problem, percent
from collab_env.baselines.scoring.problems.arrivals import CLEARING_OPTIMAL, ArrivalsScorer
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.arrivals import ArrivalsProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEGLIGIBLE = 1e-9  # a gap


class Rule(NamedTuple):
    """A rule, and its own exact gap."""

    bands: list[Band]
    gap: float


class ArrivalsAdvice(Advice[ArrivalsProblem]):
    """No theorem says what form the optimum has, so the rule that is stated is itself scored."""

    scorer: ArrivalsScorer

    @cached_property
    def rule(self) -> Rule:
        """The optimum as bands, without the turns that it takes near a room that never fills."""
        optimum, sizes = self.scorer.optimum, self.problem.sizes
        visits = optimum.chain.follow(optimum.collaborates()).visits
        stakes = optimum.difference * np.maximum(visits, 1e-100)
        remote = optimum.decisions[:, 0] >= sizes.queue / 2
        slight = np.abs(stakes) * len(stakes) < _NEGLIGIBLE * optimum.cost
        rules = []
        for kept in (np.where(remote & slight, 0, stakes), stakes):
            bands = fit_bands(optimum.decisions, kept, sizes)
            table = self.scorer.from_table(follow_bands(bands, optimum.decisions, sizes.c1))
            try:
                rules.append(Rule(bands, self.scorer.score(table).gap))
            except ValueError:
                if kept is stakes:  # the shorter rule alone may be one that cannot be scored
                    raise
        return min(rules, key=lambda rule: max(rule.gap, _NEGLIGIBLE))

    def data(self) -> dict[str, Any]:
        return super().data() | {
            **self.scores["optimal"].details(),
            "rule": self._sentences(),
            "bands": [band._asdict() for band in self.rule.bands],
            "rule_gap": self.rule.gap,
        }

    def overloads(self) -> list[str]:
        return list(filter(None, [describe_overload(self.scorer.optimum.metrics.turned_away)]))

    def text(self) -> list[str | Table]:
        best, clearing = self.scores["optimal"], self.scores[CLEARING_OPTIMAL]
        metrics, table = best.details(), self.policy_table()
        more = f"{percent(clearing.gap)} more" if clearing.gap else "no more"
        if clearing.details()["turned_away"] > OVERLOAD:
            more += (
                f",\nand would turn away {percent(clearing.details()['turned_away'])} of the jobs"
            )
        stated = f"As stated, the rule costs {percent(self.rule.gap)} more than the optimum."
        rows = [
            (*row, f"{each['mean_wait']:.3g}", _share(each["turned_away"]))
            for row, each in zip(
                table.rows, (s.details() for s in self.scores.values()), strict=True
            )
        ]
        return [
            f"Optimal long-run cost: {best.cost:.10g} for each job served, "
            f"{metrics['cost_rate']:.7g} for each unit of time",
            f"Mean wait in the queue: {metrics['mean_wait']:.4g}. "
            f"Turned away: {_share(metrics['turned_away'])}.",
            f"Flexible servers are busy {metrics['flexible_busy']:.1%} of the time, "
            f"and specialists {metrics['specialists_busy']:.1%}.\n",
            "On taking a job, count the jobs at station 2 (l) and those still queueing:",
            *(f"  {sentence}" for sentence in self._sentences()),
            *[stated] * (self.rule.gap > _NEGLIGIBLE),
            f"\nThe rule that is optimal with no arrivals would cost {clearing.cost:.7g}, {more}.",
            Table((*table.header, "Mean wait", "Turned away"), rows),
            "Arrivals are our extension of the paper's model; its theorems do not cover them.",
        ]

    def figure(self) -> "Figure":
        from collab_env.baselines.explaining.planning_plots import limits_figure

        decisions, sizes = self.scorer.optimum.decisions, self.problem.sizes
        clearing = self.scorer.reference(CLEARING_OPTIMAL, self.ties)(decisions)
        gap = percent(self.scores[CLEARING_OPTIMAL].gap)
        rules = {
            "optimal": self.rule.bands,
            f"optimal with no arrivals: costs {gap} more": fit_bands(
                decisions, clearing - 0.5, sizes
            ),
        }
        visits = self.scorer.optimum.chain.follow(self.scorer.optimum.collaborates()).visits
        shares = np.bincount(loads(decisions, sizes.c1) + sizes.c1 - 1, visits)
        return limits_figure(rules, shares, sizes, describe_problem(self.problem))

    def staffing_metrics(self, optimum: Evaluation) -> dict[str, float]:
        metrics = optimum.details()
        return {
            "Cost rate": metrics["cost_rate"],
            "Cost a job": optimum.cost,
            "Mean wait": metrics["mean_wait"],
        }

    def staffing_note(self) -> str:
        return "The cost rate and the savings are for each unit of time, as a wage is."

    def _sentences(self) -> list[str]:
        return [describe_band(band, self.problem.sizes) for band in self.rule.bands]


def _share(share: float) -> str:
    return percent(share) if share else "<0.001%"  # it is never zero, but may underflow
