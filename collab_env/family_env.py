"""``CollabFamily-v0``: a new clearing system for each episode."""

from collab_env.decision_env import DecisionEnv
from collab_env.model.family import FamilyProblem
from collab_env.single_env import GymEnv


class CollabFamilyEnv(DecisionEnv, GymEnv):
    """``CollabClearing-v0`` on a system drawn at each reset, in units where ``mu1 = h1 = 1``.

    ## Observation space
    float32 ``[i, k, l, c1, c2, mu2/mu1, h0/h1, h2/h1]``.

    ## Action space, reward and episode end
    As in ``CollabClearing-v0``.

    ## Starting state
    As in ``CollabClearing-v0``. ``reset(options={"system": ...})`` fixes one episode's system.

    ## Arguments
    ``servers``, the pairs ``(c1, c2)``, and the log-uniform ranges ``mu2``, ``h0`` and ``h2``; or
    ``systems``, a list to draw from. ``test``, the systems that ``evaluate`` scores on:
    ``"paper"``, ``"beyond"`` or a list. ``queue``, ``start``, ``clock`` and ``render_mode``.
    """

    kind = FamilyProblem
