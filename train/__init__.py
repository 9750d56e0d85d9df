"""PPO and DQN from stable-baselines3, experiments over many seeds, and their reports.

This needs the ``train`` extra. The names below load torch, so they are imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from collab_env.train.extras import require

if TYPE_CHECKING:
    from collab_env.train.callback import ExactEvalCallback
    from collab_env.train.vec_env import make_vec_env

__all__ = ["ExactEvalCallback", "make_vec_env"]

_HOMES = {"ExactEvalCallback": "callback", "make_vec_env": "vec_env"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("train", "torch", "stable_baselines3")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
