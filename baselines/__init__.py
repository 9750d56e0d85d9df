"""Exact answers: the optimum, the reference policies, and the cost and values of any policy.

Notation, after Lu, Lewis and Pender (2026), whose equation numbers the comments use:

- ``v[i, l]`` is the least expected cost with ``i`` jobs queueing, ``l`` at station 2 and
  ``k = c1 - l`` at station 1.
- At decision ``[i, l]``, ``i`` jobs queue behind the one in hand. Serving it alone leads to state
  ``[i, l]`` and collaborating to ``[i, l + 1]``.
- ``D[i, l] = v[i, l] - v[i, l + 1]`` (3.4) is what collaborating saves.
- ``H[i, l]`` (4.4) is the straight line with which the heuristic π′ stands in for ``D``.
"""

from collab_env.baselines.exact.arrivals.optimum import OverloadWarning
from collab_env.baselines.exact.solver import Solution, solve
from collab_env.baselines.exact.thresholds import ThresholdLimitError, Thresholds, thresholds
from collab_env.baselines.exact.triage import TriageOptimum
from collab_env.baselines.scoring.evaluation import evaluate
from collab_env.baselines.scoring.policy_factory import make_policy
from collab_env.baselines.scoring.policy_files import read_policy_table, write_policy_table
from collab_env.baselines.scoring.reference_policies import POLICY_NAMES
from collab_env.baselines.scoring.regret import ExactRegret
from collab_env.baselines.scoring.results import Breakdown, Evaluation
from collab_env.baselines.scoring.triage_optimum import solve_triage
from collab_env.baselines.scoring.values import optimal_values, policy_values, tabular_mdp

__all__ = [
    "POLICY_NAMES",
    "Breakdown",
    "Evaluation",
    "ExactRegret",
    "OverloadWarning",
    "Solution",
    "ThresholdLimitError",
    "Thresholds",
    "TriageOptimum",
    "evaluate",
    "make_policy",
    "optimal_values",
    "policy_values",
    "read_policy_table",
    "solve",
    "solve_triage",
    "tabular_mdp",
    "thresholds",
    "write_policy_table",
]
