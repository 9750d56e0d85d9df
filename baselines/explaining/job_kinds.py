"""A population in words: its kinds of job, and how its table was read."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from collab_env.job_tables.logs import hides_its_size, is_log, is_tally, jobs_in_rows
from collab_env.job_tables.reading import JobTable
from collab_env.model.population import Population

_LONGEST_NAME = 60


class JobKind(NamedTuple):
    """One job of a population.

    Attributes:
        job: Its index, as in a policy file.
        name: Its features, as they were written.
        rows: How many rows of the table its risk rests on, or in a tally how many jobs. None with
            no table.
        place: Where to look it up.
    """

    job: int
    name: str
    risk: float
    share: float
    rows: int | None
    place: str

    def short_name(self) -> str:
        """A name that fits in a table, and still leads to one job."""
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
    """What was read, as JSON would hold it."""
    return {
        "rows": len(table) + table.never_drawn,
        "kinds": len(table.kinds[0]),
        "columns": {column.name: column.role for column in table.columns},
    }


def describe_reading(table: JobTable) -> str:
    """The rows, the kinds of job, and what each column was taken for."""
    rows, kinds, columns = reading_data(table).values()
    meanings = {
        "number": "a feature, of numbers",
        "text": "a feature, of text",
        "risk": "the probability of a mistake when working alone",
        "share": "how common the row is",
    }
    if is_log(table):
        meanings["risk"] = "whether there was a mistake, since all are 0 or 1: this is a log"
        meanings["share"] = "the weight of the row, which is one logged job"
    if is_tally(table):
        jobs = f"how many jobs the row stands for, {table.weight.sum():,.0f} in all"
        meanings["share"] = "how common the row is" if hides_its_size(table) else jobs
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
    return "\n".join(lines)


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
