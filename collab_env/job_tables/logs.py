"""Tables that record what happened to past jobs, so that a rule can be tested on held-out ones.

A **log** has risks that are all 0 or 1, for whether there was a mistake. Each row is one job, and
its share a weight. A **group-by** of a log has shares that count jobs. It has a row for each kind
and outcome, or a row for each kind with the observed rate of mistakes as its risk.
"""

import numpy as np

from collab_env.job_tables.reading import MAX_ROWS, JobTable

FEWEST_JOBS = 20  # needed to judge whether the features help
_LEAST_PAIRED = 0.1  # a log of single jobs seldom has this share of its rows paired by chance


def is_log(table: JobTable) -> bool:
    """Whether every risk is 0 or 1. A single row cannot be split into folds, so it is no log."""
    return len(table) > 1 and bool(((table.risk == 0) | (table.risk == 1)).all())


def counts_jobs(table: JobTable) -> bool:
    """Whether the table could be a group-by of a log, so that its shares are read as counts."""
    jobs, risk = table.weight, table.risk
    if len(table) < 2 or not table.having("share") or (jobs % 1).any():
        return False
    if not is_log(table):
        # Each rate must be a whole number of mistakes over its count, to the digits written.
        digits = next((n for n in range(2, 6) if np.abs(risk.round(n) - risk).max() < 1e-12), 6)
        return bool(np.abs((risk * jobs).round() / jobs - risk).max() < 0.501 * 10.0**-digits)
    # Many repeated jobs whose features never once miss the outcome are likelier to be single jobs
    # with weights. Read as counts, each would be tested on copies of itself.
    too_good = len(table.kinds[0]) == len(table) >= FEWEST_JOBS and jobs.mean() >= 2
    return not (too_good or _repeats_a_row(table))


def has_observed_risks(table: JobTable) -> bool:
    """Whether this is read as a log or as its group-by, and not as risks that are known."""
    return is_log(table) or counts_jobs(table)


def lacks_counts(table: JobTable) -> bool:
    """Whether this is a group-by on kind and outcome whose counts were turned into fractions."""
    if not (is_log(table) and (table.weight % 1).any()) or _repeats_a_row(table):
        return False
    paired = np.bincount(table.kinds[1])[table.kinds[1]] == 2  # its kind has both outcomes
    return bool(max(paired.mean(), np.average(paired, weights=table.weight)) >= _LEAST_PAIRED)


def _repeats_a_row(table: JobTable) -> bool:
    """Whether two rows of a log have the same kind and outcome, which a group-by would merge."""
    return bool(np.bincount(2 * table.kinds[1] + table.risk.astype(np.int64)).max() > 1)


def jobs_in_rows(table: JobTable) -> np.ndarray:
    """How many jobs each row stands for."""
    return table.weight if counts_jobs(table) else np.ones(len(table))


def split_into_folds(table: JobTable, folds: int) -> list[tuple[np.ndarray, ...]]:
    """Shuffle the jobs into folds with equal parts of the mistakes, for cross-validation.

    A fold has three arrays: each job's row, its weight, and 1 if it was a mistake. A log and its
    group-by get the same folds, whatever the order of their rows and the version of NumPy.
    """
    jobs = jobs_in_rows(table)
    mistakes = (table.risk * jobs).round()
    # Each row becomes two groups: its jobs that went well, and its mistakes.
    sizes = np.append(jobs - mistakes, mistakes)
    outcome, row = np.divmod(np.arange(len(sizes)), len(table))
    # Past MAX_ROWS jobs, we shuffle bundles of several, to bound the memory.
    bundles = np.ceil(sizes / np.ceil(jobs.sum() / MAX_ROWS)).astype(np.int64)
    weight = (table.weight / jobs)[row] * sizes / np.maximum(bundles, 1)
    order = np.lexsort((weight, outcome, table.kinds[1][row]))
    groups = np.random.RandomState(0).permutation(np.repeat(order, bundles[order]))
    groups = groups[np.argsort(outcome[groups], kind="stable")]
    parts = (groups[n::folds] for n in range(min(folds, len(groups))))
    return [(row[part], weight[part], outcome[part]) for part in parts]
