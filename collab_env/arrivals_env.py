"""``CollabArrivals-v0``: jobs keep arriving. This is our extension of the paper's system."""

from collab_env.decision_env import DecisionEnv
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.single_env import GymEnv


class CollabArrivalsEnv(DecisionEnv, GymEnv):
    """Jobs arrive in a Poisson stream, and each is served alone or with a specialist.

    ## Observation space
    As in ``CollabClearing-v0``. With ``i = 0`` other servers may be idle, so ``k + l < c1 - 1``.

    ## Action space
    ``Discrete(2)``: 0 serves the job alone, 1 collaborates.

    ## Reward
    Minus the holding cost up to the next decision. The long-run mean is minus the policy's cost for
    each job served. ``info`` holds the step's ``cost`` and ``time``.

    ## Starting state
    Empty. ``reset(options={"queue": ..., "start": ...})`` starts one episode with every server
    busy: ``queue`` jobs wait, and ``start`` (uniform unless given) are at station 2.

    ## Episode end
    Never terminated. ``gym.make`` truncates it after 10,000 steps, or ``max_episode_steps``.

    ## Arguments
    ``scenario``; any of ``c1 c2 mu1 mu2 h0 h1 h2 arrival_rate`` to override it; ``room``, the most
    jobs that can queue (200); ``clock``; and ``render_mode``.
    """

    kind = ArrivalsProblem
