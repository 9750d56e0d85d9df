"""The kinds of job in a triage problem: what screening shows of each, its risk and its share."""

import hashlib
import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from os import PathLike
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from collab_env.checks import whole_number
from collab_env.job_tables.misreadings import is_stored_population, warn_of_misreadings
from collab_env.job_tables.reading import JobTable, read_job_table, row_keys, table_from_columns

MAX_SEED = 2**32 - 1
_JOBS, _FEATURES, _UNITS = 1024, 16, 8  # of a generated population and of its network


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Jobs that a policy can tell apart. Make one with ``make_population``. It never changes.

    Attributes:
        names: The name of each feature. The value ``high`` of a text feature is ``name=high``.
        features: float32, with a row for each job. No two rows are equal.
        risk: The probability that working alone on each job ends in a mistake.
        share: The probability of drawing each job. All are above 0, and they sum to 1.
        seed: The seed, if the population was generated.
    """

    names: tuple[str, ...]
    features: np.ndarray
    risk: np.ndarray
    share: np.ndarray
    seed: int | None = None

    def __post_init__(self) -> None:
        for array in (self.features, self.risk, self.share):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.risk)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Population) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        origin = f"digest={self.digest[:8]}" if self.seed is None else f"seed={self.seed}"
        return f"Population({origin}, jobs={len(self)}, features={len(self.names)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Population, (self.names, self.features, self.risk, self.share, self.seed)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the names and numbers, in hexadecimal."""
        numbers = (self.features.astype("<f4"), self.risk.astype("<f8"), self.share.astype("<f8"))
        parts = [ascii(self.names).encode(), *(each.tobytes() for each in numbers)]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def argument(self) -> int | dict[str, list[float]]:
        """The argument that remakes this population exactly, for JSON: a seed, or every column."""
        if self.seed is not None:
            return self.seed
        columns = dict(zip(self.names, self.features.T.tolist(), strict=True))
        return {**columns, "risk": self.risk.tolist(), "share": self.share.tolist()}

    def describe_expansion(self) -> str:
        """A note that lists the columns that text features became. Empty if there were none."""
        told = f"each value of a text feature has a column, so they are: {', '.join(self.names)}"
        return told if any("=" in name for name in self.names) else ""

    def locate(self, features: np.ndarray) -> np.ndarray:
        """The job that has each row of features. A row that no job has raises ``ValueError``."""
        keys, (known, order) = row_keys(features), self._sorted_keys
        jobs = order[np.searchsorted(known, keys).clip(max=len(self) - 1)]
        unknown = (self.features[jobs] != np.asarray(features, np.float32)).any(axis=1)
        if unknown.any():
            raise ValueError(f"no job of the population has features {features[unknown.argmax()]}")
        return jobs

    @cached_property
    def draw_table(self) -> np.ndarray:
        """Each job's risk, and its entry for Walker's alias method, which draws in constant time.

        Pick a job uniformly. Take it with probability ``keep``, or else take its ``alias``.
        """
        keep, alias = (self.share * len(self)).tolist(), list(range(len(self)))
        rare = [job for job in alias if keep[job] < 1]
        common = [job for job in alias if keep[job] >= 1]
        while rare and common:
            job = rare.pop()
            alias[job] = donor = common[-1]
            keep[donor] = (keep[donor] + keep[job]) - 1
            if keep[donor] < 1:
                rare.append(common.pop())
        return np.column_stack([self.risk, keep, alias])

    @cached_property
    def _sorted_keys(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(row_keys(self.features), return_index=True)


def make_population(source: Any) -> Population:
    """A population from a seed, the path of a CSV file, a data frame or a mapping of columns.

    A table that may have been misread gives a warning, which says how it was read.
    """
    if isinstance(source, Population):
        return source
    if isinstance(source, str | PathLike):
        return pool_and_warn(read_job_table(source))
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        table = table_from_columns(source)
        return pool(table) if is_stored_population(source, table) else pool_and_warn(table)
    try:
        seed = whole_number("population", source, 0, MAX_SEED)
    except ValueError:
        raise ValueError(
            f"population must be a seed (a whole number from 0 to {MAX_SEED:,}), the path of a CSV "
            f"file, a data frame or a mapping of columns, got {source!r:.200}"
        ) from None
    return _generate(seed)


def pool_and_warn(table: JobTable) -> Population:
    """Pool a table that the user has just given, and warn of any way it may have been misread."""
    warn_of_misreadings(table)
    return pool(table)


def pool(table: JobTable) -> Population:
    """Merge rows with equal features into one job. Pooling a pooled table changes no digit."""
    features, risk, weight, (first, kinds) = table.features, table.risk, table.weight, table.kinds
    if len(first) < len(risk):
        order, total = np.argsort(first), np.bincount(kinds, weight)
        above_first = np.bincount(kinds, weight * (risk - risk[first][kinds])) / total
        risk = (risk[first] + above_first).clip(0, 1)[order]
        features, weight = features[first[order]], total[order]
    whole = math.fsum(weight)
    share = weight if abs(whole - 1) < 1e-15 else weight / whole
    return Population(table.names, features + np.float32(0), risk + 0.0, share.copy())


@lru_cache(maxsize=64)
def _generate(seed: int) -> Population:
    """Normal features, and risk ``1 / (1 + exp(2 - 2.5 f))`` for a standardised random network.

    Python promises the same ``random()`` for a seed in every version. Rounding removes the last
    digits, in which machines' logarithms and sums can differ.
    """
    source, quantile = random.Random(seed), NormalDist().inv_cdf

    def normal(*shape: int) -> np.ndarray:
        draws = [quantile(source.random()) for _ in range(math.prod(shape))]
        return np.reshape(draws, shape).round(4)

    features = normal(_JOBS, _FEATURES)
    hidden = np.abs(features @ (1.5 / 4 * normal(_FEATURES, _UNITS)) + 0.5 * normal(_UNITS))
    f = hidden @ normal(_UNITS)
    risk = 1 / (1 + np.exp(2 - 2.5 * (f - f.mean()) / f.std()))
    names = tuple(f"x{n + 1}" for n in range(_FEATURES))
    share = np.full(_JOBS, 1 / _JOBS)
    return Population(names, features.astype(np.float32), risk.round(6), share, seed)
