"""``rgb_array`` rendering: a disc for each job, or a bar where discs would not fit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

WIDTH = 768
MARGIN, ROW_HEIGHT, TRACK_LEFT = 20, 40, 296
MOST_DISCS = 30
INK, EMPTY = "#111827", "#e5e7eb"
ZOOM = 2  # drawn large and reduced, which smooths the edges


def paint(rows: Sequence[tuple[str, int, int, str]], caption: str) -> NDArray[np.uint8]:
    """Draw rows of (label, jobs, capacity, colour) above a caption."""
    height = -(-(MARGIN + ROW_HEIGHT * (len(rows) + 1)) // 16) * 16  # as video encoders like it
    image = Image.new("RGB", (WIDTH * ZOOM, height * ZOOM), "white")
    pen = ImageDraw.Draw(image)
    font = ImageFont.load_default(15 * ZOOM)
    left, right = TRACK_LEFT * ZOOM, (WIDTH - MARGIN) * ZOOM
    pitch = (right - left) / MOST_DISCS
    radius = 0.43 * pitch
    levels = [(MARGIN + ROW_HEIGHT * (row + 0.4)) * ZOOM for row in range(len(rows) + 1)]
    for y, (label, jobs, capacity, colour) in zip(levels, rows, strict=False):
        pen.text((MARGIN * ZOOM, y), label, INK, font, "lm")
        pen.text((left - 12 * ZOOM, y), str(jobs), INK, font, "rm")
        top, bottom = y - radius, y + radius
        if capacity <= MOST_DISCS:
            for place in range(capacity):
                x = left + place * pitch
                pen.ellipse((x, top, x + 2 * radius, bottom), colour if place < jobs else EMPTY)
        else:
            pen.rectangle((left, top, right, bottom), EMPTY)
            if jobs:
                pen.rectangle((left, top, left + (right - left) * jobs / capacity, bottom), colour)
    pen.text((MARGIN * ZOOM, levels[-1]), caption, INK, ImageFont.load_default(18 * ZOOM), "lm")
    return np.array(image.reduce(ZOOM))
