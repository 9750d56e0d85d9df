"""The advice for arrivals to a queue with no limit, which is what a planner means by default."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from collab_env.baselines.exact.arrivals.chain import Metrics
from collab_env.baselines.exact.arrivals.optimum import Optimum
from collab_env.baselines.exact.arrivals.unlimited import (
    TOLERANCE,
    Rule,
    Settled,
    UnlimitedQueue,
    service_rate,
)
from collab_env.baselines.explaining.advice import Caveat, Request
from collab_env.baselines.explaining.arrivals_advice import ArrivalsAdvice, StatedRule
from collab_env.baselines.explaining.arrivals_rule import Band, follow_bands
from collab_env.baselines.explaining.arrivals_service import describe_target
from collab_env.baselines.explaining.wording import Table, number
from collab_env.baselines.scoring.problems.arrivals import ArrivalsEvaluation
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.arrivals import DEFAULT_ROOM, ArrivalsProblem
from collab_env.model.desk import as_desk
from collab_env.model.problem import Sizes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BEHIND = "cannot keep up, so the queue grows for ever"
_ROOM_FOR_COSTS = 25  # a rule must also cover long queues that are all but never met


def advise_on_arrivals(problem: ArrivalsProblem, request: Request) -> ArrivalsAdvice:
    """The problem's room counts only if the planner gave it."""
    desk = as_desk(problem.system, problem.arrival_rate, problem.room, problem.clock)
    return (ArrivalsAdvice if "room" in request.given else UnlimitedAdvice)(desk, request)


@dataclass(frozen=True, kw_only=True)
class UnlimitedEvaluation(ArrivalsEvaluation):
    """Costs are infinite if the rule cannot keep up, and NaN if it needs a room past the limits.

    Attributes:
        capacity: The jobs that the rule serves in a unit of time while the queue is very long.
        keeps_up: Whether that is more than arrive.
        room: The room at which the metrics had settled, if they did.
    """

    capacity: float
    keeps_up: bool
    room: int | None


class UnlimitedAdvice(ArrivalsAdvice):
    """Each rule is followed in a room as large as it needs."""

    @cached_property
    def queue(self) -> UnlimitedQueue:
        """The system."""
        desk, room = self.problem, _ROOM_FOR_COSTS if self.request.costs_only else DEFAULT_ROOM
        return UnlimitedQueue(desk.system, desk.arrival_rate, room)

    @property
    def keeps_up(self) -> bool:
        return self.queue.keeps_up(self.queue.capacity)

    @property
    def optimum(self) -> Optimum:
        return self.queue.optimum[0]

    @property
    def sizes(self) -> Sizes:
        return self.problem.sizes._replace(queue=self.queue.optimum[1])

    def title(self, without: Collection[str] = ()) -> str:
        return super().title({*without, "room"})

    def score(self, name: str, ceiling: float = math.inf) -> Evaluation:
        if name != "optimal":
            return self._follow(self.scorer.reference(name, self.ties), ceiling)
        if not self.keeps_up:
            return self._evaluation(self.queue.capacity, None)
        optimum, room = self.queue.optimum
        chosen, metrics = optimum.collaborates(self.ties), optimum.metrics
        if (chosen != optimum.collaborates()).any():
            metrics = optimum.chain.follow(chosen).metrics
        return self._evaluation(self.queue.capacity, Settled(metrics, room))

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"room": self.best.details()["room"]}

    def data(self) -> dict[str, Any]:
        """The environment has the largest room that any rule needed, and the bands fill it."""
        data = super().data()
        if self.keeps_up:
            room = max(each["room"] or 0 for each in data["policies"].values())
            data["environment"]["room"], data["bands"][-1]["last"] = room, room - 1
        return data

    def caveat(self) -> Caveat | None:
        if self.keeps_up:
            return None
        return Caveat(
            "∞",
            "cannot keep up, under any rule",
            f"overloaded: it cannot keep up under any rule, serving at most "
            f"{self.queue.capacity:.7g} jobs in a unit of time while "
            f"{self.problem.arrival_rate:.7g} arrive",
            f"serves at most {number(self.queue.capacity, 4)}",
        )

    def best_simple_rule(self) -> tuple[str | None, float]:
        if not self.keeps_up:
            return None, math.inf
        rules = {name: self.scorer.reference(name, self.ties) for name in self.simple_rules}
        gaps, ceiling = dict.fromkeys(rules, math.inf), math.inf
        # The fastest needs the least room, and its cost spares us the slow rules that are dearer.
        for name in sorted(rules, key=lambda name: -self.queue.capacity_of(rules[name])):
            if math.isfinite((found := self._follow(rules[name], ceiling)).cost):
                gaps[name], ceiling = found.gap, min(ceiling, found.cost)
        name = min(gaps, key=lambda name: round(gaps[name], 9))
        return (name, gaps[name]) if ceiling < math.inf else (None, math.nan)

    def text(self) -> list[str | Table]:
        if self.keeps_up:
            return super().text()
        time, target = self.request.answer_within, self.request.target
        missed = f", which misses {describe_target(target)}" if target else ""
        return [
            *self.filled_in(warning=False),
            f"Under every rule, this roster {_BEHIND}.",
            f"It can serve at most {self.queue.capacity:.7g} jobs in a unit of time, and needs to "
            f"serve more than {self.problem.arrival_rate:.7g}.",
            *[f"In the long run its service level is 0%{missed}."] * (time is not None),
            "Add servers, or give --room if jobs are turned away once that many are queueing.",
        ]

    def figure(self) -> "Figure":
        from collab_env.baselines.explaining.planning_plots import capacity_figure

        if self.keeps_up:
            return super().figure()
        system = self.problem.system
        rates = [service_rate(system, ell) for ell in range(1 if self.plain else system.c1 + 1)]
        return capacity_figure(rates, self.problem.arrival_rate, self.title())

    def staffing_note(self) -> str:
        return f"{super().staffing_note()} The queue has no limit."

    def _state(self, bands: list[Band]) -> StatedRule:
        """Near a full room the optimum slows down, so the rule ends with its fastest band.

        Where jobs give up, it may be right to slow down for a long queue too.
        """
        system = self.problem.system
        last = max(reversed(bands), key=lambda b: (b.last >= 0, service_rate(system, b.limit)))
        rule = self._as_stated([*bands[: bands.index(last)], last._replace(last=bands[-1].last)])
        if system.patience and rule.gap:
            return min(rule, self._as_stated(bands), key=lambda rule: rule.gap)
        return rule

    def _as_stated(self, bands: list[Band]) -> StatedRule:
        c1 = self.problem.system.c1
        gap = self._follow(lambda decisions: follow_bands(bands, decisions, c1)).gap
        return StatedRule(bands, math.inf if math.isnan(gap) else gap)

    def _follow(self, rule: Rule, ceiling: float = math.inf) -> Evaluation:
        capacity, settled = self.queue.capacity_of(rule), None
        if self.queue.keeps_up(capacity):
            with suppress(ValueError):  # a rule that mixes too slowly to be solved
                settled = self.queue.follow(rule, ceiling)
        return self._evaluation(capacity, settled)

    def _evaluation(self, capacity: float, settled: Settled | None) -> UnlimitedEvaluation:
        keeps_up = self.queue.keeps_up(capacity)
        endless = math.nan if keeps_up else math.inf
        metrics, room = settled or (Metrics(endless, endless, endless, math.nan, math.nan, 0), None)
        optimal = self.optimum.cost if self.keeps_up else math.inf
        gap = metrics.cost / optimal - 1 if settled else endless
        return UnlimitedEvaluation(
            **vars(replace(metrics, turned_away=0.0)),
            optimal_cost=optimal,
            gap=0.0 if gap < TOLERANCE else gap,
            capacity=capacity,
            keeps_up=keeps_up,
            room=room,
        )

    def _room_text(self) -> str:
        return "The queue has no limit."

    def _overflow(self, score: Evaluation) -> dict[str, str]:
        return {"Serves at most": number(score.details()["capacity"], 4)}

    def _legend(self) -> list[str]:
        legend = {"∞": _BEHIND, "?": "lets the queue grow too long for the solver"}
        shown = {number(each.cost) for each in self.scores.values()}
        return [f"{mark}: the rule {text}." for mark, text in legend.items() if mark in shown]
