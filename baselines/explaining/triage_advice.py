"""The advice for triage: from what risk to collaborate, and so which jobs to send."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from collab_env.baselines.explaining.advice import NEGLIGIBLE, Advice
from collab_env.baselines.explaining.triage_rule import (
    RiskTable,
    describe_choice,
    describe_column,
    describe_span,
    join_spans,
)
from collab_env.baselines.explaining.wording import Table, number, percent
from collab_env.baselines.scoring.problems.clearing import start_distribution
from collab_env.baselines.scoring.problems.triage import QUEUE_BLIND, TriageScorer
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.population import Population
from collab_env.model.problem import SYSTEM_ARGUMENTS, Problem
from collab_env.model.triage import TriageProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CLASSES = 12
_PERCENTILES = (10, 25, 50, 75, 90)
_NO_ARRIVALS = "This advice assumes that no more jobs arrive."


class JobClass(NamedTuple):
    """A kind of job, in words, and its risk."""

    name: str
    risk: float


def job_classes(population: Population) -> list[JobClass]:
    """Every kind of job by rising risk or, if there are many, those at a few percentiles."""
    order = np.argsort(population.risk, kind="stable")
    if len(order) <= MOST_CLASSES:
        names = [_describe_job(population, job) for job in order]
    else:
        names = [f"{each}th percentile" for each in _PERCENTILES]
        order = order[np.searchsorted(100 * population.share[order].cumsum(), _PERCENTILES)]
    return list(map(JobClass, names, population.risk[order].tolist()))


def _describe_job(population: Population, job: int) -> str:
    features = zip(population.names, population.features[job], strict=True)
    parts = [
        name if "=" in name and value == 1 else f"{name}={value:g}"
        for name, value in features
        if value or "=" not in name
    ]
    return " ".join(parts)


class TriageAdvice(Advice[TriageProblem]):
    """The rule that is stated is shorter than the optimum, so it is itself scored."""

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

    def data(self) -> dict[str, Any]:
        rule, c1 = self.rule, self.problem.system.c1
        return super().data() | {
            "rule": self._sentences(),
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
        best, metrics, population = self.best, self.best.details(), self.problem.population
        single = describe_choice(self.scorer.single_threshold)
        stated = f"As stated, the rule costs {percent(self.rule_gap)} more than the optimum."
        levels = [f"l = {describe_span(each)}" for each in self.rule.levels]
        rows = [
            [describe_span(span), *({0: "any", np.inf: "never"}.get(r, f"{r:g}") for r in risks)]
            for span, risks in zip(self.rule.queues, self.rule.risks.tolist(), strict=True)
        ]
        classes = [
            [name, f"{risk:.3g}", *(self._when(risk >= column) for column in self.rule.risks.T)]
            for name, risk in job_classes(population)
        ]
        by_class: list[str | Table] = [
            "So send each of these jobs when the number waiting is:",
            Table(["Job", "Risk", *levels], classes),
        ]
        return [
            *self.filled_in(warning=False),
            f"Optimal expected cost: {best.cost:.10g}, of which holding costs are "
            f"{metrics['holding_cost']:.7g} and mistakes the rest.",
            f"Mistakes for each job: {metrics['mistakes_per_job']:.4g}, with "
            f"{metrics['collaborated']:.1%} of the jobs sent to a specialist; "
            f"{population.share @ population.risk:.4g} with none sent.",
            _NO_ARRIVALS + "\n",
            "After screening a job, count the jobs at station 2 (l) and the others waiting,\n"
            "whether they are queueing or being screened:",
            *(f"  {sentence}" for sentence in self._sentences()),
            "\nIn full, send a job to a specialist if its risk is at least:",
            Table(["Waiting", *levels], rows),
            *by_class * (len(population) > 1),
            *[stated] * (self.rule_gap > NEGLIGIBLE),
            f"The best rule that ignores the counts ({QUEUE_BLIND}) is to {single}.",
            self.policy_table(_columns),
            "Triage is our extension of the paper's model; its theorems do not cover it.",
        ]

    def figure(self) -> "Figure":
        from collab_env.baselines.explaining.planning_plots import risk_figure

        curves, population = self.rule.curves, self.problem.population
        classes = job_classes(population) if 1 < len(population) <= MOST_CLASSES else []
        levels = [each.start for each in self.rule.levels]
        return risk_figure(
            curves, self.rule.share_sent(curves), levels, dict(classes), self.title()
        )

    def one_more(self, server: str, optimum: Callable[[Problem], Evaluation]) -> Evaluation:
        """A new flexible server starts free, so that the same jobs are screened."""
        if server != "c1":
            return super().one_more(server, optimum)
        c1, ell = self.problem.system.c1, np.arange(self.problem.system.c1 + 1)
        values = TriageScorer(self.problem.changed(c1=c1 + 1)).optimum.values
        cost = float(start_distribution(c1, self.problem.start) @ values[-1, c1 - ell, ell])
        return Evaluation(cost, cost, 0.0)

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

    def _sentences(self) -> list[str]:
        return [
            f"l = {describe_span(level)}: {describe_column(self.rule.queues, risks)}."
            for level, risks in zip(self.rule.levels, self.rule.risks.T, strict=True)
        ]

    def _when(self, sent: np.ndarray) -> str:
        spans = [span for span, chosen in join_spans(self.rule.queues, sent) if chosen]
        return "any" if sent.all() else ", ".join(map(describe_span, spans)) or "never"


def _columns(score: Evaluation) -> dict[str, str]:
    metrics = score.details()
    return {
        "Mistakes a job": number(metrics["mistakes_per_job"], 3),
        "Sent": f"{metrics['collaborated']:.1%}",
    }
