"""Triage in the report: mistakes, and who is sent to a specialist, by true risk and by the queue.

Jobs are put in bands of about equal shares, from the lowest risk up.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from collab_env.baselines.explaining.wording import Table
from collab_env.baselines.scoring.problems.triage import QUEUE_BLIND
from collab_env.baselines.scoring.results import Breakdown
from collab_env.model.triage import TriageProblem
from collab_env.train.report import maps
from collab_env.train.report.axes import Style, name_panel, rival_styles, sheet
from collab_env.train.report.blocks import Block, Drawing, Heading
from collab_env.train.report.problems.base import Columns, Section
from collab_env.train.report.results import ScenarioResults

_BANDS = 20  # of risk, at most
_PANELS = 4  # for the jobs at station 2, at most; the last takes all larger counts
_COLUMNS: Columns = {
    "Holding cost": "{holding_cost:.5g}".format_map,
    "Mistakes per 100 jobs": lambda metrics: f"{100 * metrics['mistakes_per_job']:.2f}",
    "Sent to a specialist": "{collaborated:.1%}".format_map,
}
_OPTIMAL: Style = {"color": "black", "linewidth": 2.2, "label": "optimal"}


class TriageSection(Section):
    """Learned against optimal choices of whom to send."""

    legend = (
        "Cost is that of holding and of mistakes together. A learner's metrics are medians over "
        "its seeds. job-blind is optimal if every job has the mean risk, and queue-blind is the "
        "best single threshold on risk. Triage is this project's extension, not the paper's."
    )

    def __init__(self, scenario: ScenarioResults) -> None:
        super().__init__(scenario)
        assert isinstance(scenario.problem, TriageProblem)
        self._problem, population = scenario.problem, scenario.problem.population
        self._bands = _bands(population.risk, population.share)
        weights = population.share @ self._bands
        self._risks = (population.share * population.risk) @ self._bands / weights

    def summary(self) -> Iterator[Table | str]:
        yield self.details(_COLUMNS)

    def blocks(self, styles: dict[str, Style]) -> Iterator[Block]:
        yield Heading("Mistakes, and the jobs sent")
        yield from self.summary()
        yield self.legend

        shown = self.mapped(QUEUE_BLIND, QUEUE_BLIND)
        sent = {title: self._sent(each, (1,)) for title, each in shown.items()}
        chart = maps.Chart(
            self.scenario.name,
            np.round(sent["optimal"]),
            "jobs not yet decided on, i",
            y_label="true risk",
            y_names=[f"{100 * risk:.3g}%" for risk in self._risks],
        )
        policies = [maps.Choices(title, cells, cells < 0) for title, cells in sent.items()]
        yield Heading("Who is sent to a specialist")
        yield Drawing(
            "policies",
            maps.policy_figure(chart, policies, ""),
            f"{maps.POLICY_CAPTION} A row holds jobs of similar true risk, which no learner sees. "
            "A mixed colour means that some are sent and some not, as it also matters how full "
            "the stations are. Above the line, the optimal policy sends most.",
        )
        looks = [_OPTIMAL, rival_styles([QUEUE_BLIND])[QUEUE_BLIND]]
        looks += [
            styles[g.learner] | {"label": self.scenario.label(g)} for g in self.scenario.longest
        ]
        yield Drawing(
            "sent",
            self._sent_figure(list(zip(looks, shown.values(), strict=True))),
            "The share of jobs that each policy sends, by their true risk, as station 2 fills. A "
            "policy has no line where it never gets that full.",
        )
        parts = {title: part.sum(axis=1) @ self._bands for title, part in self.gap_parts().items()}
        yield Heading("Where the excess cost arises")
        yield Drawing("excess", maps.excess_figure(chart, parts), maps.EXCESS_CAPTION)

    def _sent(
        self, policy: Breakdown, over: tuple[int, ...], pairs: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """The share sent of the jobs met in each band, over some axes of ``[i, pair, job]``."""
        visits, chosen = policy.visits[:, pairs], policy.collaborate[:, pairs]
        met, sent = (each.sum(axis=over) @ self._bands for each in (visits, visits * chosen))
        return np.asarray(np.divide(sent, met, out=np.full_like(met, np.nan), where=met > 0))

    def _sent_figure(self, policies: list[tuple[Style, Breakdown]]) -> Figure:
        ell = self._problem.pairs()[:, 1]
        level = np.minimum(ell, _PANELS - 1)
        legend = [style for style, _ in policies]
        figure, grid = sheet(level.max() + 1, 2, (4.8, 2.6), self.scenario.name, legend)
        for n, axes in enumerate(grid):
            for style, policy in policies:
                dots: Style = {"marker": ".", "markersize": 3.5} | style
                axes.plot(self._risks, self._sent(policy, (0, 1), level == n), **dots)
            axes.set(xlabel="true risk", ylabel="jobs sent", ylim=(-0.04, 1.04))
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(PercentFormatter(1))
            name_panel(axes, f"at station 2: l {'≥' if ell[level == n].max() > n else '='} {n}")
        return figure


def _bands(risk: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Whether each job (a row) is in each band (a column). Equal risks share a band."""
    values, band = np.unique(risk, return_inverse=True)
    if len(values) > _BANDS:
        shares = np.bincount(band, share)
        middles = np.cumsum(shares) - shares / 2
        band = np.unique((middles * _BANDS).astype(int), return_inverse=True)[1][band]
    return np.asarray(np.eye(band.max() + 1)[band])
