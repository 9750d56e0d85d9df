"""The problem with arrivals in the report: how the system runs, and maps of the decisions.

The decisions with idle servers lie to the left of ``i = 0``, at minus the number of other servers
that are idle.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from collab_env.baselines.explaining.wording import Table, percent
from collab_env.train.report import maps
from collab_env.train.report.axes import Style
from collab_env.train.report.blocks import Block, Drawing, Heading
from collab_env.train.report.problems.base import Columns, Section

RARE = 1e-6  # of the jobs
_LEAST_SHOWN = 10  # values of i
_COLUMNS: Columns = {
    "Cost rate": "{cost_rate:.4g}".format_map,
    "Mean wait": "{mean_wait:.4g}".format_map,
    "Servers busy": "{flexible_busy:.1%}".format_map,
    "Specialists busy": "{specialists_busy:.1%}".format_map,
    "Turned away": lambda metrics: percent(metrics["turned_away"]),
}


class ArrivalsSection(Section):
    """Operating metrics, and learned against optimal choices."""

    legend = (
        "Cost is for each job served, and the cost rate for each unit of time. A learner's metrics "
        "are medians over its seeds. Arrivals are this project's extension, not the paper's."
    )

    def summary(self) -> Iterator[Table | str]:
        yield self.details(_COLUMNS)

    def blocks(self, styles: dict[str, Style]) -> Iterator[Block]:
        yield Heading("How the system runs")
        yield from self.summary()
        yield self.legend

        best = self.breakdown("optimal")
        x_label, first = "jobs queueing, i; below 0, other servers idle", int(self._places[0].min())
        chart = maps.Chart(self.scenario.name, self._cells(best.collaborate), x_label, first)
        policies, least = [], max(_reach(self._cells(best.visits), RARE), _LEAST_SHOWN - first)
        for title, each in self.mapped("clearing-optimal", "clearing-optimal").items():
            visits = self._cells(each.visits)
            end = max(_reach(visits, RARE), least)
            choices = self._cells(each.collaborate)
            policies.append(maps.Choices(title, choices[:end], visits[:end] < RARE))
        yield Heading("Learned against optimal choices")
        yield Drawing(
            "policies",
            maps.policy_figure(chart, policies, "met by under one job in a million"),
            f"{maps.POLICY_CAPTION} A map goes as far as that policy, or the optimal one, lets the "
            "queue grow. clearing-optimal is the paper's optimal rule, used unchanged.",
        )

        parts = {title: self._cells(part) for title, part in self.gap_parts().items()}
        end = max(least, *(_reach(part, maps.EXCESS_SHOWN[0]) for part in parts.values()))
        figure = maps.excess_figure(chart, {title: part[:end] for title, part in parts.items()})
        yield Heading("Where the excess cost arises")
        yield Drawing("excess", figure, maps.EXCESS_CAPTION)

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each decision's ``x`` and ``l``."""
        problem = self.scenario.problem
        i, k, ell = problem.decisions().astype(np.int64).T
        return i - (problem.sizes.c1 - 1 - k - ell), ell

    def _cells(self, values: np.ndarray) -> np.ndarray:
        x, ell = self._places
        cells = np.full((np.ptp(x) + 1, ell.max() + 1), np.nan)
        cells[x - x.min(), ell] = values
        return cells


def _reach(cells: np.ndarray, least: float) -> int:
    """How many columns it takes to hold every one whose total is at least ``least``."""
    return int(np.flatnonzero(np.nansum(cells, axis=1) >= least).max(initial=0)) + 1
