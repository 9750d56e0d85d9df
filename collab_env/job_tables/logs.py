"""A **log**: a table of jobs whose risks are all 0 or 1, because they are outcomes.

Each row is one job, and its share a weight. But a **tally**, such as a group-by makes, has a row
for each kind and outcome, and its shares count the jobs.
"""

import numpy as np

from collab_env.job_tables.reading import MAX_ROWS, JobTable

_LEAST_MIXED = 0.1  # of a tally's jobs, those whose kind has both outcomes


def is_log(table: JobTable) -> bool:
    """Whether the risks are outcomes. One row cannot be split, so it is no log."""
    return len(table) > 1 and bool(((table.risk == 0) | (table.risk == 1)).all())


def is_tally(table: JobTable) -> bool:
    """Whether kinds often have a row for each outcome, and never two for the same one.

    In a log of single jobs, the second would be about as common as the first.
    """
    if not (is_log(table) and table.having("share")):
        return False
    kinds = table.kinds[1]
    mixed = table.weight[np.bincount(kinds)[kinds] == 2].sum()
    repeats = np.bincount(2 * kinds + table.risk.astype(np.int64)).max() > 1
    return bool(mixed >= _LEAST_MIXED * table.weight.sum() and not repeats)


def hides_its_size(table: JobTable) -> bool:
    """Whether this is a tally whose shares are not counts."""
    return is_tally(table) and bool((table.weight % 1).any())


def jobs_in_rows(table: JobTable) -> np.ndarray:
    """How many jobs each row stands for."""
    return table.weight if is_tally(table) and not hides_its_size(table) else np.ones(len(table))


def deal(table: JobTable, folds: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Deal the jobs into folds, each with its part of the mistakes. Give their rows and weights.

    The folds do not depend on the order of the rows, and a tally's are those of the log that it
    counts. ``RandomState`` draws the same in every version of NumPy.
    """
    jobs = jobs_in_rows(table)
    cards = np.ceil(jobs / np.ceil(jobs.sum() / MAX_ROWS)).astype(np.int64)  # of several, if many
    weight = table.weight / cards
    order = np.lexsort((weight, table.risk, table.kinds[1]))
    rows = np.random.RandomState(0).permutation(np.repeat(order, cards[order]))
    rows = rows[np.argsort(table.risk[rows], kind="stable")]
    return [(rows[n::folds], weight[rows[n::folds]]) for n in range(min(folds, len(rows)))]
