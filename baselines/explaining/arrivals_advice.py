"""The advice for a system with arrivals: its long run, its rule, and the clearing rule's cost."""

import math
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from collab_env.baselines.exact.arrivals.chain import check_solvable
from collab_env.baselines.exact.arrivals.optimum import OVERLOAD, Optimum, describe_overload
from collab_env.baselines.exact.arrivals.waiting import Waits, check_events, follow_waits
from collab_env.baselines.explaining import arrivals_service as service
from collab_env.baselines.explaining.advice import NEGLIGIBLE, Advice, Caveat, Request, saving
from collab_env.baselines.explaining.arrivals_rule import (
    Band,
    describe_band,
    fit_bands,
    follow_bands,
    loads,
)
from collab_env.baselines.explaining.desk_scorer import DeskScorer, PlainScorer
from collab_env.baselines.explaining.wording import Table, number, percent
from collab_env.baselines.scoring.problems.arrivals import CLEARING_OPTIMAL
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.desk import ABANDONMENT, Desk
from collab_env.model.limits import check_range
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
    problem: Desk
    scorer: DeskScorer

    def __init__(self, problem: Desk, request: Request) -> None:
        super().__init__(problem, request)
        self.plain = not problem.system.c2  # with no specialist, there is nothing to decide
        # A table still uses these, for what a first specialist would save.
        self._unused = {"mu2", "h2"} if self.plain and not request.costs_only else set()
        self.needed = tuple(name for name in self.needed if name not in self._unused)

    @property
    def keeps_up(self) -> bool:
        """Whether any rule has a long run. In a room, every rule does."""
        return True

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
        if not self.keeps_up:
            return StatedRule([], math.inf)
        c1, _, room = self.sizes
        return StatedRule([Band(1 - c1, room - 1, 0)], 0.0) if self.plain else self._fit_rule()

    @cached_property
    def best(self) -> Evaluation:
        time, target = self.request.answer_within, self.request.target
        level = 0.0 if time is None or not self.keeps_up else self._waits.within(time)
        found = self.score("optimal")
        metrics = found.details() | {"sent": math.nan, "specialist_wait": math.nan}
        if self.keeps_up:
            metrics |= service.specialist_metrics(self.optimum.chain, self._chosen)
        if patience := self.problem.system.patience:
            metrics["abandoned"] = min(metrics["mean_wait"] / patience, 1.0)
        if time is not None:
            metrics["service_level"] = level
        if target:
            metrics["meets_target"] = level >= target
        return service.ServiceEvaluation(found.cost, found.optimal_cost, found.gap, metrics=metrics)

    def title(self, without: Collection[str] = ()) -> str:
        return super().title({*without, *self._unused})

    def data(self) -> dict[str, Any]:
        data = super().data()
        for name in ABANDONMENT if self.problem.system.patience else ():
            data[name] = data["environment"].pop(name)  # no environment takes it
        return data | {
            "rule": self._sentences(),
            "bands": [band._asdict() for band in self.rule.bands],
            "rule_gap": self.rule.gap,
        }

    def caveat(self) -> Caveat | None:
        warning = describe_overload(self.best.details()["turned_away"])
        legend = "turns jobs away, so its costs cannot be compared with the others"
        if self.request.target:
            legend = "turns jobs away, which lowers its service level but costs it nothing"
        return Caveat("*", legend, warning) if warning else None

    def doubts(self) -> list[str]:
        return super().doubts() + service.describe_stalling(self.problem.system)

    def savings(self, now: Evaluation, then: Evaluation) -> dict[str, float]:
        rates = (each.details()["cost_rate"] for each in (now, then))
        return super().savings(now, then) | {"saves_rate": saving(*rates)}

    def text(self) -> list[str | Table]:
        metrics, payroll = self.scores["optimal"].details(), self.payroll()
        each = "arrival" if "abandoned" in metrics else "job served"
        lines: list[str | Table] = [
            *self.filled_in(warning=False),
            f"Optimal long-run cost: {self.best.cost:.10g} for each {each}, "
            f"{metrics['cost_rate']:.7g} for each unit of time",
        ]
        if payroll:
            lines.append("With wages of {:.7g}, that is {:.7g}.".format(*payroll.values()))
        lines.append(f"Mean wait in the queue: {metrics['mean_wait']:.4g}. {self._room_text()}")
        lines += service.describe_service(self.problem.system, metrics, self.request)
        busy = f"Flexible servers are busy {metrics['flexible_busy']:.1%} of the time"
        if self.plain:
            return [*lines, f"{busy}. With no specialist, they always work alone."]
        stated = f"As stated, the rule costs {percent(self.rule.gap)} more than the optimum."
        return [
            *lines,
            f"{busy}, and specialists {metrics['specialists_busy']:.1%}.\n",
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
        from collab_env.baselines.explaining.planning_plots import Answered, limits_figure

        metrics, time = self.best.details(), self.request.answer_within
        answered = None if time is None else Answered(self._waits.within, time, self.request.target)
        decisions, sizes, rules = self.optimum.decisions, self.sizes, {"optimal": self.rule.bands}
        if not self.plain:
            clearing = self.scorer.reference(CLEARING_OPTIMAL, self.ties)(decisions)
            label = f"optimal with no arrivals: costs {percent(self.score(CLEARING_OPTIMAL).gap)}"
            rules[f"{label} more"] = fit_bands(decisions, clearing - 0.5, sizes)
        shares = np.bincount(loads(decisions, sizes.c1) + sizes.c1 - 1, self._visits)
        lost = f"; {percent(metrics['abandoned'])} abandon" if "abandoned" in metrics else ""
        return limits_figure(rules, shares, sizes, self.title() + lost, answered)

    def staffing_metrics(self) -> dict[str, float]:
        metrics = self.best.details()
        each = {} if self.request.wages else {"Cost a job": self.best.cost}
        met = {name: metrics[key] for name, key in service.HEADINGS.items() if key in metrics}
        return {"Cost rate": metrics["cost_rate"], **each, "Mean wait": metrics["mean_wait"], **met}

    def staffing_note(self) -> str:
        return "The cost rate and the savings are for each unit of time, as a wage is."

    @property
    def _chosen(self) -> np.ndarray:
        return self.optimum.collaborates(self.ties)

    @cached_property
    def _waits(self) -> Waits:
        desk, time = self.problem, self.request.answer_within or 0.0
        check_events(desk, desk.room if "room" in self.request.given else math.inf, time)
        return follow_waits(self.optimum.chain, self._chosen, time)

    def _make_scorer(self) -> DeskScorer:
        desk = self.problem
        check_range(desk.system)
        if "room" in self.request.given:
            check_solvable(desk.system, desk.arrival_rate, desk.room)
        return (DeskScorer if desk.system.c2 else PlainScorer)(desk)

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
