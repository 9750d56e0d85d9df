"""Problems as the compiled loops read them: a pool of ``Params``, a table of jobs, and plans."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from collab_env.batch.records import PARAMS, PLAN
from collab_env.model.population import Population
from collab_env.model.problem import Episode, Problem

Options = Mapping[str, Any] | None


class Jobs:
    """All the populations of a batch in one table, for compiled code to draw jobs from.

    Each is followed by a blank row, whose zeros are the features of an episode's last observation.

    Attributes:
        first: The row at which each population starts.
        table: Their ``draw_table``, or None if there is no population; so too ``features``.
    """

    def __init__(self, populations: Iterable[Population | None]) -> None:
        self.first: dict[Population, int] = {}
        tables, features, row = [], [], 0
        for each in filter(None, dict.fromkeys(populations)):
            self.first[each], row = row, row + len(each) + 1
            tables += [each.draw_table, np.zeros_like(each.draw_table[:1])]
            features += [each.features, np.zeros_like(each.features[:1])]
        self.table = np.concatenate(tables) if tables else None
        self.features = np.concatenate(features) if tables else None

    def replaced(self, populations: Iterable[Population | None], states: np.ndarray) -> "Jobs":
        """A new table of these populations, and of any that running episodes still draw from.

        It updates ``states`` to point at the new rows.
        """
        rows, places = np.unique(states["first_job"], return_inverse=True)
        at_row = {row: each for each, row in self.first.items()}
        kept = [at_row[row] for row in rows.tolist() if row in at_row]
        jobs = Jobs([*kept, *populations])
        if kept:
            states["first_job"] = np.array([jobs.first[each] for each in kept])[places]
        return jobs


def make_plans(
    problems: Sequence[Problem], options: Sequence[Options], jobs: Jobs
) -> tuple[np.ndarray, np.ndarray]:
    """A pool of ``Params``, and each problem's ``PLAN``, which points into it and ``jobs``."""
    rows: dict[tuple[int, int], int] = {}
    episodes: list[Episode] = []
    which = []
    for problem, given in zip(problems, options, strict=True):
        key = id(problem), id(given or None)
        if key not in rows:
            rows[key] = len(episodes)
            episodes.append(problem.episode(given))
        which.append(rows[key])
    pool: list[list[tuple]] = []
    firsts: dict[int, int] = {}
    plans = []
    for draws, queue, start, population in episodes:
        if id(draws) not in firsts:
            firsts[id(draws)] = len(pool)
            pool += [[tuple(low), tuple(high)] for low, high in draws]
        its_jobs = (jobs.first[population], len(population)) if population else (0, 0)
        plans.append((firsts[id(draws)], len(draws), queue, start, *its_jobs))
    return np.array(pool, PARAMS).reshape(-1, 2), np.array(plans, PLAN)[np.array(which, np.int64)]
