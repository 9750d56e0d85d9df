"""Lets pickles from release 0.4.0 and earlier load, though the modules that they name have moved.

A policy from ``make_policy`` names one of those modules, and ``ExactEvalCallback`` the others.
Each old module name is registered as an alias of this module, which imports what they refer to.
"""

# ruff: noqa: F401
import sys

from collab_env.baselines.scoring.policy_factory import ProblemPolicy, make_policy
from collab_env.baselines.scoring.triage_optimum import solve_triage
from collab_env.baselines.scoring.wrapper_checks import CheckCache, WrapperError
from collab_env.baselines.scoring.wrapper_checks.check_result import CheckResult as Finding
from collab_env.baselines.scoring.wrapper_checks.layers import Needs

_MOVED = "acting environments environments.layers environments.stack environments.verdicts"
sys.modules.update({f"{__package__}.{old}": sys.modules[__name__] for old in _MOVED.split()})
