"""A family in the report: the spread of gaps over the test systems, and where they arise."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from collab_env.baselines.explaining.wording import Table, percent
from collab_env.baselines.scoring.problems.family import FamilyEvaluation
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.family import FamilyProblem
from collab_env.model.system import System
from collab_env.train.leaderboard.references import BEST_FIXED, rivals
from collab_env.train.report.axes import Style, floored, gap_axis, name_panel, rival_styles, sheet
from collab_env.train.report.blocks import Block, Drawing, Heading
from collab_env.train.report.problems.base import Section
from collab_env.train.report.tables import median_details

SPREAD = {"mean_gap": "Mean", "p99_gap": "99th percentile", "worst_gap": "Worst"}
_RATIOS = ("mu2/mu1", "h0/h1", "h2/h1")
_DOTTED: Style = {"marker": "."}
_MOST_LEVELS = 10  # of one parameter; more values are put in this many groups


class _Tested(NamedTuple):
    """One test set, and the gap of each policy on each of its systems."""

    name: str
    systems: Sequence[System]
    policies: list[tuple[Style, np.ndarray]]


class FamilySection(Section):
    """Learners beside π′, on each test set."""

    legend = (
        "Mean, 99th percentile and worst are over a set's systems, and a learner's are medians "
        "over its seeds. paper is the paper's grid, and beyond lies outside the default ranges."
    )

    def summary(self) -> Iterator[Table | str]:
        scenario, rows = self.scenario, []
        for test in scenario.tests:
            metrics = [(scenario.label(g), median_details(g, test)) for g in scenario.scored]
            metrics += [
                (n, each.details()) for n, each in rivals(scenario.references[test]).items()
            ]
            for name, each in metrics:
                rows.append((self._name(test), name, *(percent(each[key]) for key in SPREAD)))
        yield Table(("Test set", "Policy", *SPREAD.values()), rows, 2)

    def blocks(self, styles: dict[str, Style]) -> Iterator[Block]:
        tested = [self._tested(test, styles) for test in self.scenario.tests]
        yield Heading("The spread of gaps")
        yield from self.summary()
        yield self.legend
        yield Drawing(
            "spread",
            _spread_figure(self.scenario.name, tested),
            "Each policy's gaps, from its worst system on the left to its best on the right. Each "
            "learner is shown by its run with the median gap.",
        )
        yield Heading("Where each loses")
        yield Drawing(
            "parameters",
            _parameter_figure(self.scenario.name, tested),
            "The mean gap over the test systems that share a value of one parameter: the counts of "
            "servers and specialists, c1 and c2; or the service rate with a specialist, or the "
            "cost of time in the queue or at station 2, each over that of working alone.",
        )
        yield _worst_table(tested)
        yield (
            "The system on which each policy does worst. As in the figures, a learner is its run "
            "with the median gap, so its worst gap can differ from the median over seeds above."
        )

    def _problem(self, test: str | None) -> FamilyProblem:
        problem = self.scenario.tests[test]
        assert isinstance(problem, FamilyProblem)
        return problem

    def _name(self, test: str | None) -> str:
        given = self._problem(test).test
        return given if isinstance(given, str) else "given"

    def _tested(self, test: str | None, styles: dict[str, Style]) -> _Tested:
        policies = []
        for group in self.scenario.longest:
            style = styles[group.learner] | {"label": self.scenario.label(group)}
            policies.append((style, _gaps(self.rescore(group.typical(), test))))
        rules = rivals(self.scenario.references[test])
        policies += [(style, _gaps(rules[name])) for name, style in rival_styles(rules).items()]
        return _Tested(self._name(test), self._problem(test).test_systems(), policies)


def _gaps(result: Evaluation) -> np.ndarray:
    assert isinstance(result, FamilyEvaluation)
    return result.gaps


def _spread_figure(title: str, tested: list[_Tested]) -> Figure:
    legend = [style | {"marker": ""} for style, _ in tested[0].policies]
    figure, grid = sheet(len(tested), 2, (4.8, 3.4), title, legend)
    top = max(gaps.max() for each in tested for _, gaps in each.policies)
    for axes, (name, systems, policies) in zip(grid, tested, strict=True):
        shares = np.arange(1, len(systems) + 1) / len(systems)
        for style, gaps in policies:
            marker = style.get("marker", ".") * (len(systems) <= _MOST_LEVELS)
            axes.plot(shares, floored(np.sort(gaps)[::-1]), **style | {"marker": marker})
        gap_axis(axes, top)
        axes.set(xscale="log", xlim=(min(shares[0] / 1.3, 0.1), 1.1))
        axes.set(xlabel="share of systems with at least this gap")
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        axes.set_xticks([], minor=True)
        name_panel(axes, f"{name}: {len(systems):,} systems")
    grid[0].set_ylabel("exact gap")
    return figure


def _parameter_figure(title: str, tested: list[_Tested]) -> Figure:
    legend = [style for style, _ in tested[0].policies]
    figure, grid = sheet(4 * len(tested), 2, (4.8, 2.7), title, legend)
    top = 0.0
    for column, (name, systems, policies) in enumerate(tested):
        servers = [(system.c1, system.c2) for system in systems]
        ratios = zip(*map(_ratios, systems), strict=True)
        parameters = zip(("c1, c2", *_RATIOS), (servers, *ratios), strict=True)
        for axes, (label, values) in zip(grid[column :: len(tested)], parameters, strict=True):
            names, level = _levels(values)
            for style, gaps in policies:
                means = np.bincount(level, gaps) / np.bincount(level)
                axes.plot(floored(means), **_DOTTED | style)
                top = max(top, means.max())
            axes.set_xticks(range(len(names)), names, fontsize=8)
            axes.set(xlabel=label, ylabel="mean gap")
            name_panel(axes, name)
    for axes in grid:
        gap_axis(axes, top)
    return figure


def _ratios(system: System) -> tuple[float, ...]:
    ratios = system.mu2 / system.mu1, system.h0 / system.h1, system.h2 / system.h1
    return tuple(float(f"{each:.3g}") for each in ratios)


def _levels(values: Sequence[Any]) -> tuple[list[str], np.ndarray]:
    """A name for each level of a parameter, and the level of each system."""
    distinct = np.unique(np.reshape(values, (len(values), -1)), axis=0, return_inverse=True)
    texts, rank = [",".join(f"{x:g}" for x in row) for row in distinct[0]], distinct[1].ravel()
    width = -(-len(texts) // _MOST_LEVELS)
    groups = [texts[first : first + width] for first in range(0, len(texts), width)]
    return [f"≤{group[-1]}" if width > 1 else group[0] for group in groups], rank // width


def _worst_table(tested: list[_Tested]) -> Table:
    rows = []
    for name, systems, policies in tested:
        for style, gaps in policies:
            if style["label"] != BEST_FIXED:
                system = systems[int(gaps.argmax())]
                where = (f"{each:g}" for each in (system.c1, system.c2, *_ratios(system)))
                rows.append((name, style["label"], percent(gaps.max()), *where))
    return Table(("Test set", "Policy", "Worst gap", "c1", "c2", *_RATIOS), rows, 2)
