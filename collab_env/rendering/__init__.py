"""Pictures of the system. Drawing libraries load only when something is drawn."""

from collab_env.rendering.frame import Frame, draw
from collab_env.rendering.window import Window

__all__ = ["Frame", "Window", "draw"]
