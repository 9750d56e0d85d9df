"""The advice for triage: from what risk to collaborate, and so which jobs to send."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from collab_env.baselines.exact.recursions import start_distribution
from collab_env.baselines.explaining.advice import NEGLIGIBLE, Advice
from collab_env.baselines.explaining.held_out import HeldOut, cross_validate, describe_held_out
from collab_env.baselines.explaining.job_kinds import reading_data, riskiest_first
from collab_env.baselines.explaining.jobs_to_send import jobs_data, jobs_text
from collab_env.baselines.explaining.triage_rule import (
    RiskTable,
    describe_choice,
    describe_span,
    round_threshold,
)
from collab_env.baselines.explaining.wording import Table, number, percent
from collab_env.baselines.scoring.problems.triage import QUEUE_BLIND, TriageScorer
from collab_env.baselines.scoring.results import Evaluation
from collab_env.job_tables.logs import has_observed_risks, is_log
from collab_env.model.problem import SYSTEM_ARGUMENTS, Problem
from collab_env.model.triage import TriageProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTTED = 12  # kinds of job
_NO_ARRIVALS = "This advice assumes that no more jobs arrive."
_COUNTING = (
    "After screening a job, count the jobs at station 2 (l) and the others waiting,\n"
    "whether they are queueing or being screened:"
)


class TriageAdvice(Advice[TriageProblem]):
    """What ``solve`` says of triage: a short rule close to the optimum, with its exact gap."""

    simple_rules = (*Advice.simple_rules, QUEUE_BLIND)
    own_argument = "population"
    needed = (*SYSTEM_ARGUMENTS, "mu0", "mistake_cost")
    scorer: TriageScorer

    @cached_property
    def rule(self) -> RiskTable:
        """The optimum as a small table."""
        return RiskTable(self.problem, self.scorer.optimum)

    @cached_property
    def rule_gap(self) -> float:
        """The exact gap of that table."""
        return self.scorer.score(self.scorer.from_thresholds(self.rule.thresholds())).gap

    @cached_property
    def held_out(self) -> HeldOut | None:
        """For a log or its group-by, the costs on jobs that a rule was not fitted to."""
        if (table := self.request.table) and has_observed_risks(table):
            return cross_validate(self.problem, table, self.ties)
        return None

    def validation(self) -> dict[str, Any]:
        keys = "held_out_cost", "held_out_job_blind_cost", "features_help"
        return dict(zip(keys, self.held_out or [None] * 3, strict=True))

    def data(self) -> dict[str, Any]:
        rule, c1, table = self.rule, self.problem.system.c1, self.request.table
        return super().data() | {
            "table": reading_data(table) if table else None,
            "jobs": jobs_data(self.problem.population, table, rule),
            "rule": rule.sentences(),
            "bands": [
                {"i": [queue[0], queue[-1]], "l": [level[0], level[-1]], "risk": risk}
                for queue, risks in zip(rule.queues, rule.risks.tolist(), strict=True)
                for level, risk in zip(rule.levels, risks, strict=True)
            ],
            "rule_gap": self.rule_gap,
            "single_threshold": self.scorer.single_threshold,
            "thresholds": [
                [row[: c1 - k] for k, row in enumerate(rows)]
                for rows in self.scorer.optimum.thresholds.tolist()
            ],
        }

    def text(self) -> list[str | Table]:
        best, population = self.scores["optimal"], self.problem.population
        metrics, risks = best.details(), np.sort(population.risk)
        single = round_threshold(self.scorer.single_threshold, risks)
        stated = f"As stated, the rule costs {percent(self.rule_gap)} more than the optimum."
        levels = [f"l = {describe_span(each)}" for each in self.rule.levels]
        rows = [
            [describe_span(span), *({0: "any", np.inf: "never"}.get(r, f"{r:g}") for r in risks)]
            for span, risks in zip(self.rule.queues, self.rule.risks.tolist(), strict=True)
        ]
        return [
            *self.reading(),
            *self.filled_in(warning=False),
            *self._held_out_text(),
            f"Optimal expected cost: {best.cost:.10g}, of which holding costs are "
            f"{metrics['holding_cost']:.7g} and mistakes the rest.",
            f"Mistakes for each job: {metrics['mistakes_per_job']:.4g}, with "
            f"{metrics['collaborated']:.1%} of the jobs sent to a specialist; "
            f"{population.share @ population.risk:.4g} with none sent.",
            _NO_ARRIVALS + "\n",
            _COUNTING,
            *(f"  {sentence}" for sentence in self.rule.sentences()),
            "\nIn full, send a job to a specialist if its risk is at least:",
            Table(["Waiting", *levels], rows),
            *jobs_text(population, self.request.table, self.rule, single),
            *[stated] * (self.rule_gap > NEGLIGIBLE),
            f"The best rule that ignores the counts ({QUEUE_BLIND}) is to "
            f"{describe_choice(single)}.",
            self.policy_table(_columns),
            "Triage is our extension of the paper's model; its theorems do not cover it.",
        ]

    def figure(self) -> "Figure":
        from collab_env.baselines.explaining.planning_plots import risk_figure

        curves, population = self.rule.curves, self.problem.population
        few = 1 < len(population) <= _MOST_PLOTTED
        kinds = riskiest_first(population, self.request.table) if few else ()
        classes = {kind.name: kind.risk for kind in kinds}
        levels = [each.start for each in self.rule.levels]
        return risk_figure(curves, self.rule.share_sent(curves), levels, classes, self.title())

    def one_more(self, server: str, optimum: Callable[[Problem], Evaluation]) -> Evaluation:
        """The optimum with one more server. A flexible one starts free, so that no job is added."""
        if server != "c1":
            return super().one_more(server, optimum)
        c1, ell = self.problem.system.c1, np.arange(self.problem.system.c1 + 1)
        values = TriageScorer(self.problem.changed(c1=c1 + 1)).optimum.values
        cost = float(start_distribution(c1, self.problem.start) @ values[-1, c1 - ell, ell])
        return Evaluation(cost, cost, 0.0)

    def leading_metrics(self) -> dict[str, float]:
        if not self.held_out:
            return {}
        return {
            "Held-out cost": self.held_out.cost,
            "Ignoring features": self.held_out.job_blind_cost,
        }

    def staffing_metrics(self) -> dict[str, float]:
        metrics = self.best.details()
        return {
            "Optimal cost": self.best.cost,
            "Mistakes a job": metrics["mistakes_per_job"],
            "Share sent": metrics["collaborated"],
        }

    def staffing_note(self) -> str:
        return (
            "Costs are totals, for queue + c1 jobs: each flexible server starts with one.\n"
            f"A saving is for the same jobs, so a new server starts free.\n{_NO_ARRIVALS}"
        )

    def _held_out_text(self) -> list[str]:
        if not (self.held_out and (table := self.request.table)):
            return []
        lines = [describe_held_out(self.held_out)]
        if not is_log(table):
            lines.insert(0, "If the risks are known, and not observed, skip to the optimal cost.")
        if self.held_out.features_help is False:
            population = self.problem.population
            alike = self.problem.changed(
                population={"risk": [min(population.share @ population.risk, 1)]}
            )
            rule = RiskTable(alike, TriageScorer(alike).optimum)
            lines += [
                f"\nSo treat all jobs alike. {_COUNTING}",
                *(f"  {s}" for s in rule.sentences()),
            ]
        caveat = "The rest takes the log's outcomes as true risks, so its costs are optimistic."
        return [*lines, f"\n{caveat}"]


def _columns(score: Evaluation) -> dict[str, str]:
    metrics = score.details()
    return {
        "Mistakes a job": number(metrics["mistakes_per_job"], 3),
        "Sent": f"{metrics['collaborated']:.1%}",
    }
