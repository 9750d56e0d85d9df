"""A population in words: its kinds of job, and how its table was read."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from collab_env.job_tables.logs import counts_jobs, is_log, jobs_in_rows
from collab_env.job_tables.reading import JobTable
from collab_env.model.population import Population

_LONGEST_NAME = 60


class JobKind(NamedTuple):
    """One kind of job, as ``solve`` lists it.

    Attributes:
        job: Its index, as in a policy file.
        name: Its features, as they were written.
        rows: How many rows of the table its risk rests on, or how many jobs if the shares count
            them. None for a population that came from no table.
        place: Where the user can look it up, such as ``line 7``.
    """

    job: int
    name: str
    risk: float
    share: float
    rows: int | None
    place: str

    def short_name(self) -> str:
        """The name, cut to fit in a table. A cut name starts with its place, to stay unique."""
        if len(self.name) <= _LONGEST_NAME:
            return self.name
        return f"{self.place}: {self.name}"[:_LONGEST_NAME].rsplit(" ", 1)[0] + " …"


def riskiest_first(population: Population, table: JobTable | None) -> Iterator[JobKind]:
    """Every kind of job. Of two with the same risk, the commoner is first."""
    if table:
        jobs = population.locate(table.features[table.kinds[0]])
        first, rows = np.empty_like(jobs), np.empty(len(jobs))
        first[jobs], rows[jobs] = table.kinds[0], np.bincount(table.kinds[1], jobs_in_rows(table))
        columns = table.having("number", "text")
    for job in np.lexsort((-population.share, -population.risk)).tolist():
        numbers = float(population.risk[job]), float(population.share[job])
        if table:
            name = " ".join(f"{each.name}={each.show(first[job])}" for each in columns)
            yield JobKind(job, name, *numbers, int(rows[job]), table.place(first[job]))
        else:
            features = zip(population.names, population.features[job], strict=True)
            name = " ".join(f"{name}={str(value).removesuffix('.0')}" for name, value in features)
            yield JobKind(job, name, *numbers, None, f"job {job}")


def reading_data(table: JobTable) -> dict[str, Any]:
    """The table's size and the role of each column, for ``solve --json``."""
    return {
        "rows": len(table) + table.never_drawn,
        "kinds": len(table.kinds[0]),
        "columns": {column.name: column.role for column in table.columns},
    }


def describe_reading(table: JobTable) -> str:
    """The first lines of ``solve``, from which a user can check how the table was read."""
    rows, kinds, columns = reading_data(table).values()
    meanings = {"number": "a feature, of numbers", "text": "a feature, of text"}
    meanings["risk"], meanings["share"], otherwise = _risk_and_share(table)
    lines = [f"Read {_counted(rows, 'row')} of {table.path}, as {_counted(kinds, 'kind')} of job."]
    if len(table.index):
        lines.append("  The first column, with no name: skipped")
    for role in dict.fromkeys(columns.values()):
        names = [name for name in columns if columns[name] == role]
        lines.append(f"  {', '.join(names)}: {'each ' * (len(names) > 1)}{meanings[role]}")
    if not table.having("share"):
        lines.append("  No share column: every row is equally likely")
    if table.never_drawn:
        lines.append(f"  Left out, for a share of 0: {_counted(table.never_drawn, 'row')}")
    return "\n".join([*lines, otherwise] if table.having("share") else lines)


def _risk_and_share(table: JobTable) -> tuple[str, str, str]:
    """What these two columns were taken to mean, and how to get the other reading."""
    outcome = "whether there was a mistake, since all are 0 or 1: this is a log"
    counts = f"how many jobs the row stands for, {table.weight.sum():,.0f} in all"
    if counts_jobs(table):
        risk = outcome if is_log(table) else "the rate of mistakes observed in the row's jobs"
        other = "weight single jobs" if is_log(table) else "say how common each known risk is"
        return risk, counts, f"If the shares only {other}, divide them by their total."
    if is_log(table):
        otherwise = "If the shares count jobs, give the log itself, with a row for each job."
        return outcome, "the weight of the row, which is taken as one logged job", otherwise
    otherwise = "If the risks are observed rates, give exact rates and counts for a held-out cost."
    return "the probability of a mistake when working alone", "how common the row is", otherwise


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
