"""Where segments run: in local processes, or on a Dask cluster. Start at ``pool``.

Either way a segment runs in a child process, so a learner that crashes harms no other run.
``process`` is the parent's side and ``serving`` the child's. They talk over ``pipes``, and
``forking`` saves each run from importing torch again.
"""

from contextlib import AbstractContextManager

from collab_env.train.experiments.pools.cluster import dask_pool
from collab_env.train.experiments.pools.pool import Notice, Pool, local_pool

__all__ = ["Pool", "open_pool"]


def open_pool(jobs: int, scheduler: str | None, notice: Notice) -> AbstractContextManager[Pool]:
    """A Dask cluster if a scheduler's address is given, and otherwise ``jobs`` local processes."""
    return local_pool(jobs) if scheduler is None else dask_pool(scheduler, notice)
