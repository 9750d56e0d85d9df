"""The optimum of triage as a rule that people can follow: a small table of thresholds on risk.

At decision ``(i, k, l)``, sending a job adds a **price** ``v(i, k, l+1) - v(i, k+1, l)`` to what
follows, and spares ``mistake_cost·risk``. The table leaves out ``k``, and joins neighbouring ``i``
and ``l`` into spans. The best threshold for a cell is then its mean price, weighted by how often
the optimum meets each decision, over ``mistake_cost``.
"""

import itertools
import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

from collab_env.baselines.exact.triage import TriageOptimum, follow
from collab_env.model.triage import TriageProblem

MOST_ROWS, MOST_COLUMNS = 8, 6
_NEGLIGIBLE = 1e-10  # a saving below this share of the largest cost earns no new row or column
_SELDOM = 1e-100  # added to each weight, so that a cell that is never met still has a mean


class RiskTable:
    """The least risk at which to collaborate, by ``i`` and ``l``. 0 sends all, and infinity none.

    Attributes:
        queues: The spans of ``i``, one for each row.
        levels: The spans of ``l``, one for each column.
        risks: The thresholds, as ``round_threshold`` gives them.
        curves: The thresholds for each ``[i, l]``, neither joined nor rounded.
    """

    def __init__(self, problem: TriageProblem, optimum: TriageOptimum) -> None:
        population, c1 = problem.population, problem.system.c1
        order = np.argsort(population.risk)
        self._risk, self._mistake_cost = population.risk[order], problem.mistake_cost
        self._sent, self._spared = (
            np.append(each[::-1].cumsum()[::-1], 0)
            for each in (population.share[order], population.share[order] * self._risk)
        )
        self._negligible = _NEGLIGIBLE * np.nanmax(optimum.values)

        price = optimum.values[:-1, :-1, 1:] - optimum.values[:-1, 1:, :-1]
        visits, _ = follow(problem, np.minimum(self.share_sent(optimum.thresholds), 1))
        weight = np.where(np.isnan(price), 0, visits + _SELDOM)
        sums = np.stack([weight.sum(axis=1), np.nansum(weight * price, axis=1)])
        self.curves = self._threshold(sums)

        self.levels = (
            _spans(range(c1), c1)
            if c1 <= MOST_COLUMNS
            else self._split(sums.swapaxes(1, 2), MOST_COLUMNS)
        )
        sums = np.add.reduceat(sums, [each.start for each in self.levels], axis=2)
        self.queues = self._split(sums, MOST_ROWS)
        risks = self._threshold(np.add.reduceat(sums, [each.start for each in self.queues], axis=1))
        short = np.array([[round_threshold(each, self._risk) for each in row] for row in risks])
        self.risks = np.select([risks <= self._risk[0], risks > self._risk[-1]], [0, np.inf], short)

    def thresholds(self) -> np.ndarray:
        """The rule at every decision, with shape ``(queue, 1, c1)``."""
        rows = np.repeat(self.risks, [len(each) for each in self.queues], axis=0)
        return np.repeat(rows, [len(each) for each in self.levels], axis=1)[:, None]

    def sentences(self) -> list[str]:
        """The rule in words, one span of ``l`` at a time."""
        return [
            f"l = {describe_span(level)}: {describe_column(self.queues, risks)}."
            for level, risks in zip(self.levels, self.risks.T, strict=True)
        ]

    def when_sent(self, risk: float) -> list[list[range]]:
        """For each span of ``l``, the spans of ``i`` at which a job of this risk is sent."""
        columns = (join_spans(self.queues, risk >= column) for column in self.risks.T)
        return [[span for span, sent in spans if sent] for spans in columns]

    def share_sent(self, thresholds: np.ndarray) -> np.ndarray:
        """The share of the jobs whose risk is at least each threshold."""
        return self._sent[np.searchsorted(self._risk, thresholds)]

    def _threshold(self, sums: np.ndarray) -> np.ndarray:
        """Each cell's best threshold. ``sums`` holds its total weight, and its weighted price."""
        price = sums[1] / sums[0]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(price <= 0, 0.0, price / self._mistake_cost)

    def _gain(self, sums: np.ndarray) -> np.ndarray:
        """What each row of cells saves under its best thresholds, against working alone."""
        first = np.searchsorted(self._risk, self._threshold(sums))
        spared = self._mistake_cost * self._spared[first]
        return (sums[0] * spared - sums[1] * self._sent[first]).sum(axis=-1)

    def _split(self, sums: np.ndarray, most: int) -> list[range]:
        """Cut the second axis into at most ``most`` spans, each time where a cut saves the most."""
        starts, size = [0], sums.shape[1]
        while len(starts) < most:
            gains = np.zeros(size)
            for span in _spans(starts, size):
                part = sums[:, span.start : span.stop]
                before, after = part.cumsum(axis=1), part[:, ::-1].cumsum(axis=1)[:, ::-1]
                apart = self._gain(before[:, :-1]) + self._gain(after[:, 1:])
                gains[span.start + 1 : span.stop] = apart - self._gain(before[:, -1])
            if gains.max() <= self._negligible:
                break
            starts = sorted([*starts, int(gains.argmax())])
        return _spans(starts, size)


def round_threshold(threshold: float, risks: np.ndarray) -> float:
    """Round a threshold for printing, to the fewest digits (3 to 6) that send the same jobs.

    If six are too few, round down, so that no job is wrongly kept. ``risks`` are in rising order.
    """
    kept = np.searchsorted(risks, threshold)
    roundings = _roundings(threshold)
    return next((each for each in roundings if np.searchsorted(risks, each) == kept), roundings[-2])


def round_risk(risk: float, thresholds: np.ndarray) -> float:
    """Round a risk for printing, to the fewest digits (3 to 6) that cross no threshold."""
    sides = risk >= thresholds
    return next(each for each in _roundings(risk) if np.array_equal(each >= thresholds, sides))


def _roundings(value: float) -> list[float]:
    """The value rounded to 3, 4, 5 and 6 digits: for each, to nearest, then down, then up."""
    written, ways = Decimal(repr(float(value))), (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
    return [float(Context(digits, way).plus(written)) for digits in range(3, 7) for way in ways]


def _spans(starts: Sequence[int], stop: int) -> list[range]:
    return list(itertools.starmap(range, itertools.pairwise([*starts, stop])))


def join_spans(spans: list[range], values: np.ndarray) -> list[tuple[range, float]]:
    """Join neighbouring spans that have the same value."""
    runs = itertools.groupby(zip(spans, values.tolist(), strict=True), key=lambda pair: pair[1])
    groups = [(list(run), value) for value, run in runs]
    return [(range(run[0][0].start, run[-1][0].stop), value) for run, value in groups]


def describe_span(span: range) -> str:
    """A span as text, such as ``3`` or ``3–7``."""
    return f"{span.start:,}" + f"–{span.stop - 1:,}" * (len(span) > 1)


def describe_choice(risk: float) -> str:
    """A threshold in words."""
    return {0: "send every job", math.inf: "send none"}.get(risk, f"send from a risk of {risk:g}")


def describe_column(queues: list[range], risks: np.ndarray) -> str:
    """The rule at one ``l``, in words. Of more than three thresholds, give the first and last."""
    runs = join_spans(queues, risks)
    if len(runs) == 1:
        return describe_choice(risks[0])
    steps = [f"{describe_choice(risk)} with {describe_span(span)} waiting" for span, risk in runs]
    if len(runs) <= 3:
        return "; ".join(steps)
    end = "until none is sent" if risks[-1] == math.inf else f"to {risks[-1]:g}"
    trend = "rising" if risks[-1] > risks[0] else "moving"
    return f"{steps[0]}, {trend} {end} with {describe_span(runs[-1][0])}"
