"""``human`` rendering: a matplotlib window, or text on a machine that cannot open one."""

import time
from typing import Any

from collab_env.rendering.frame import Frame, draw


class Window:
    """Shows frames at a steady pace. A copy or a pickle starts with no window open."""

    def __init__(self, frames_per_second: float) -> None:
        self._frames_per_second = frames_per_second
        self._image: Any = None

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Window, (self._frames_per_second,)

    def show(self, frame: Frame) -> None:
        """Display one frame and wait out its share of a second."""
        from matplotlib import pyplot

        if self._image is None:
            pixels = draw(frame, "rgb_array")
            figure = pyplot.figure(figsize=(pixels.shape[1] / 100, pixels.shape[0] / 100), dpi=100)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(pixels)
        canvas = self._image.figure.canvas
        if canvas.required_interactive_framework is None:
            print(draw(frame, "ansi"), flush=True)
            time.sleep(1 / self._frames_per_second)
        elif pyplot.fignum_exists(self._image.figure.number):  # unless the user closed it
            self._image.set_data(draw(frame, "rgb_array"))
            canvas.manager.set_window_title("collab-env")
            pyplot.pause(1 / self._frames_per_second)

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None
