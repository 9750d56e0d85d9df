"""``CollabClearing-v0``: one decision a step."""

from collab_env.decision_env import DecisionEnv
from collab_env.model.clearing import ClearingProblem
from collab_env.single_env import GymEnv


class CollabClearingEnv(DecisionEnv, GymEnv):
    """A freed server takes the next job and chooses: work alone, or with a specialist.

    ## Observation space
    float32 counts ``[i, k, l]``: jobs behind the one in hand, at station 1 and at station 2, with
    ``k + l = c1 - 1``. Zeros at the end.

    ## Action space
    ``Discrete(2)``: 0 serves the job alone, 1 collaborates.

    ## Reward
    Minus the holding cost up to the next decision. The first step also pays for the time before
    it, so the mean return is exactly minus the policy's expected cost. ``info`` holds the step's
    ``cost`` and ``time``.

    ## Starting state
    ``(queue, c1 - start, start)``, with ``start`` uniform on ``0..c1`` unless it is given.
    ``reset(options={"queue": ..., "start": ...})`` sets either for one episode.

    ## Episode end
    Terminated after exactly ``queue`` steps; the last one drains the system. Never truncated.

    ## Arguments
    ``scenario``; any of ``c1 c2 mu1 mu2 h0 h1 h2 queue`` to override it; ``start``; ``clock``
    (``"uniformised"``, ``"embedded"`` or ``"continuous"``); and ``render_mode``.
    """

    kind = ClearingProblem
