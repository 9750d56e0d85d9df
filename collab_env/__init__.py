"""Flexible servers clear a backlog, alone or with a scarce specialist.

Importing this package registers its environments with Gymnasium. Start at ``clearing_env``.
"""

from pathlib import Path

import gymnasium

from collab_env.model.catalogue import PROBLEMS as _PROBLEMS
from collab_env.model.scenarios import SCENARIOS, Scenario
from collab_env.model.system import System

__all__ = ["SCENARIOS", "Scenario", "System", "__version__"]
__version__ = "0.5.0"

if not hasattr(gymnasium.vector, "AutoresetMode"):  # d3rlpy 2.8.1, for one, installs Gymnasium 1.0
    raise ImportError(
        f"collab-env needs Gymnasium 1.1 or later, but {gymnasium.__version__} is installed; "
        'run: pip install "gymnasium>=1.1,<2"'
    )

# In a checkout, baselines and train are links to the folders beside this one. Git on Windows often
# checks a link out as a text file; then they are found where they really are.
_here = Path(__file__).resolve().parent
if (_here / "baselines").is_file():
    __path__.append(str(_here.parent))

# The environments check call order and actions themselves, so Gymnasium's two default wrappers
# would only slow each step.
for _name, _kind in _PROBLEMS.items():
    gymnasium.register(
        _kind.env_id,
        entry_point=f"collab_env.{_name}_env:Collab{_name.title()}Env",
        vector_entry_point=f"collab_env.vector_env:Collab{_name.title()}VectorEnv",
        max_episode_steps=_kind.TIME_LIMIT,
        order_enforce=False,
        disable_env_checker=True,
    )
gymnasium.register(
    "CollabClearingTick-v0",
    entry_point="collab_env.tick_env:CollabClearingTickEnv",
    order_enforce=False,
    disable_env_checker=True,
)
