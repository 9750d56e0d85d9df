"""The records that the compiled loops read and write.

An environment is one ``STATE``, one ``PARAMS`` and one ``RNG``. Its state carries a random stream
of its own, so it can be seeded, reset and saved apart from its neighbours. Its systems are drawn
from the second stream in ``RNG``: environments that agree in that draw the same systems.
"""

import numpy as np

from collab_env.model.dynamics import Params

PARAMS = np.dtype([(name, f"{kind.__name__}64") for name, kind in Params.__annotations__.items()])
RNG = np.dtype([("stream", np.uint64)])
_POPULATION = [("first_job", np.int32), ("jobs", np.int32)]  # its rows in the table of all jobs
STATE = np.dtype(
    [
        ("stream", np.uint64),
        ("steps", np.int64),
        ("owed_cost", np.float64),  # from before the first decision, paid by the first step
        ("owed_time", np.float64),
        ("cost", np.float64),  # of the episode so far
        ("whole_cost", np.float64),  # of the last whole episode; NaN before there is one
        *((name, np.int32) for name in ("i", "k", "ell", "job")),
        *_POPULATION,
        ("running", np.bool_),
        ("whole", np.bool_),  # whether the episode began with the usual queue
    ],
    align=True,
)
# How an episode begins. Its system is drawn from `count` rows of a pool, from row `first` on.
PLAN = np.dtype(
    [*((name, np.int64) for name in ("first", "count", "queue", "start")), *_POPULATION]
)
