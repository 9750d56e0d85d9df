"""Learners, experiments over many seeds, and their reports. Start at ``trials`` or ``experiments``.

This needs the ``train`` extra. Some names below load torch, so all are imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from collab_env.train.extras import EXPERIMENTS, STABLE_BASELINES, require

if TYPE_CHECKING:
    from collab_env.train.callback import ExactEvalCallback
    from collab_env.train.comparing import compare
    from collab_env.train.trials.trial import Trial
    from collab_env.train.vec_env import make_vec_env

__all__ = ["ExactEvalCallback", "Trial", "compare", "make_vec_env"]

_HOMES = {  # each name's module, and the optional modules that it needs
    "ExactEvalCallback": ("callback", STABLE_BASELINES),
    "Trial": ("trials.trial", ()),
    "compare": ("comparing", EXPERIMENTS),
    "make_vec_env": ("vec_env", STABLE_BASELINES),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home, needs = _HOMES[name]
    require("train", *needs)
    return getattr(importlib.import_module(f"{__name__}.{home}"), name)
