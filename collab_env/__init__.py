"""Flexible servers clear a backlog, alone or with a scarce specialist.

Importing this package registers ``CollabClearing-v0`` and ``CollabClearingTick-v0`` with Gymnasium.
"""

from pathlib import Path

import gymnasium

from collab_env.model.scenarios import SCENARIOS, Scenario
from collab_env.model.system import System

__all__ = ["SCENARIOS", "Scenario", "System", "__version__"]
__version__ = "0.1.0"

# In a checkout, baselines and train are links to the folders beside this one. Git on Windows often
# checks a link out as a text file; then they are found where they really are.
_here = Path(__file__).resolve().parent
if (_here / "baselines").is_file():
    __path__.append(str(_here.parent))

# The environments check call order and actions themselves, so Gymnasium's two default wrappers
# would only slow each step.
gymnasium.register(
    "CollabClearing-v0",
    entry_point="collab_env.clearing_env:CollabClearingEnv",
    vector_entry_point="collab_env.vector_env:CollabClearingVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
gymnasium.register(
    "CollabClearingTick-v0",
    entry_point="collab_env.tick_env:CollabClearingTickEnv",
    order_enforce=False,
    disable_env_checker=True,
)
