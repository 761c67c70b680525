"""A part of a frame, shrunk until a worm is a few pixels wide, with its background taken away."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from embodied_worm.arrays import Array

WIDEST = 14.0  # px in a view: anything wider is left to the next coarser view
_WINDOW = 31  # px: features narrower than this stand out from the background
_BLUR = 0.8  # px


@dataclass(frozen=True)
class Look:
    """How to see a worm: shrunk by `factor`, and darker or lighter than its surroundings."""

    factor: int
    dark: bool


@dataclass(frozen=True, eq=False)
class View:
    """A worm is high in `light`, whatever its polarity. `contrast` has no background left."""

    light: Array
    contrast: Array
    look: Look
    corner: Array  # the frame's (x, y) at the view's top left

    def to_frame(self, points: Array) -> Array:
        return (points + 0.5) * self.look.factor - 0.5 + self.corner

    def from_frame(self, points: Array) -> Array:
        return (points - self.corner + 0.5) / self.look.factor - 0.5


def sample(image: Array, points: Array, mode: str = "nearest") -> Array:
    """Interpolate `image` at (x, y) points of any shape."""
    return ndimage.map_coordinates(image, [points[..., 1], points[..., 0]], order=1, mode=mode)


def shrink(pixels: Array, factor: int) -> Array:
    """Return the means of blocks of `factor` by `factor` pixels."""
    height, width = (size - size % factor for size in pixels.shape)
    rows = pixels[:height, :width].reshape(-1, factor, width).sum(axis=1, dtype=np.float32)
    return sum(rows[:, start::factor] for start in range(factor)) / np.float32(factor**2)


def make_view(frame: Array, look: Look, box: tuple[int, int, int, int]) -> View | None:
    """Return the view of `box` (left, top, right, bottom), or None if too little of it exists."""
    left, top = (max(edge, 0) // look.factor * look.factor for edge in box[:2])
    part = frame[top : max(box[3], 0), left : max(box[2], 0)]
    if min(part.shape) < 6 * look.factor:
        return None
    light = ndimage.gaussian_filter(shrink(part, look.factor), _BLUR, truncate=3)
    if look.dark:
        light = -light
    # An opening follows uneven light and the edges of wells and borders, but not a thin body.
    contrast = light - ndimage.grey_opening(light, _WINDOW)
    return View(light, contrast, look, np.array([left, top]))
