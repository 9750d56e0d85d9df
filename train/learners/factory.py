"""Only for opening saved models that look for ``schedule.Decay`` under this path."""

from collab_env.train.learners.schedule import Decay

__all__ = ["Decay"]
