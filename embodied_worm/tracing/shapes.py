"""Judging one blob: a whole worm, a worm that cannot be traced, or something else."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from embodied_worm.arrays import Array
from embodied_worm.tracing import centreline
from embodied_worm.tracing.centreline import POINTS
from embodied_worm.tracing.contrast import WIDEST, Look, View, sample

COILED, TOUCHING, CUT_OFF, PARTIAL = "coiled", "touching", "cut off", "half-detected"
SHORTEST = 36.0  # px: a 50 px worm whose faint tips are lost
_SLENDERNESS = (5.0, 40.0)  # length over width, from a blurred dumpy adult to a dauer
_SALIENCE = 3.5  # least edge height, in units of the clutter around the blob
_MARGIN = 20  # px of surroundings kept around a blob
_TRUNK = slice(POINTS // 5, -(POINTS // 5))

Box = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Shape:
    """A worm in one frame, in the frame's pixels. With a flag, `points` only says where it is."""

    points: Array
    flag: str
    length: float
    width: float
    area: float
    widths: Array  # at each point
    shades: Array  # contrast at each point
    height: float  # of the edges, in grey levels
    salience: float
    sharpness: float  # mean slope of the outline, in grey levels a pixel
    look: Look
    threshold: float


def quantile(values: Array, share: float) -> float:
    """Like numpy's, without interpolation, and ten times quicker on a few values."""
    rank = int(share * (values.size - 1) + 0.5)
    return float(np.partition(values, rank, axis=None)[rank])


class Blob:
    """One connected patch above `threshold`, with its surroundings."""

    def __init__(self, view: View, mask: Array, box: Box, threshold: float) -> None:
        self.view, self.threshold = view, threshold
        top, left = (max(part.start - _MARGIN, 0) for part in box)
        window = np.s_[top : box[0].stop + _MARGIN, left : box[1].stop + _MARGIN]
        self.contrast, self.light = view.contrast[window], view.light[window]
        self.corner = np.array([left, top])
        self.inner = np.s_[
            box[0].start - top : box[0].stop - top, box[1].start - left : box[1].stop - left
        ]
        self.mask = np.zeros((mask.shape[0] + 2, mask.shape[1] + 2), bool)
        self.mask[1:-1, 1:-1] = mask
        self.offset = np.array([self.inner[1].start - 1, self.inner[0].start - 1])
        self.area = int(np.count_nonzero(mask))
        self.filled = ndimage.label(~self.mask)[0] != 1

        near = np.zeros(self.contrast.shape, bool)
        near[self.inner] = self.filled[1:-1, 1:-1]
        away = ~ndimage.maximum_filter(near, 7)
        around = self.contrast[away]
        self.floor = quantile(around, 0.5) if around.size else 0.0
        self.clutter = quantile(around, 0.85) - self.floor if around.size else 0.0
        self.peak = quantile(self.contrast[self.inner][mask], 0.8) - self.floor
        self.clutter = max(self.clutter, 0.01 * self.peak)
        # Background caught between other things stands out from them, but not from the rest.
        usual = quantile(self.light[away], 0.5) if around.size else np.inf
        self.stands_out = (
            quantile(self.light[self.inner][mask], 0.8) - usual > 0.4 * self.peak
            and self.peak > _SALIENCE * self.clutter
            and threshold > self.floor + 1.5 * self.clutter
        )

    def judge(self) -> Shape | None:
        if not self.stands_out:
            return None
        # A hole is a pale part of the body if filling it leaves a worm, and otherwise a loop.
        shape = self._trace(self.filled)
        has_loop = np.count_nonzero(self.filled) > self.area + 2
        if shape and not (has_loop and shape.flag in (TOUCHING, COILED)):
            return shape
        return self._tangle(has_loop)

    def _skeleton(self, mask: Array) -> tuple[Array, Array]:
        """Return the skeleton, and each pixel's distance from the outline."""
        return skeletonize(mask), ndimage.distance_transform_edt(mask) - 0.3

    def _trace(self, mask: Array) -> Shape | None:
        skeleton, depth = self._skeleton(mask)
        path = centreline.longest_path(skeleton)
        radii = depth[path[:, 1], path[:, 0]]
        width = 2 * quantile(radii, 0.7)
        # The skeleton wanders in the tips, and runs on into any thin track or fibre.
        solid = np.flatnonzero(radii >= 0.2 * width)
        path = path[solid[0] : solid[-1] + 1]
        trim = round(0.5 * width)
        if len(path) < 2 * trim + max(2 * width, 8) or width > WIDEST:
            return None
        line = centreline.smooth(path[trim : len(path) - trim] + self.offset, 30)

        body = self.contrast.copy()
        pale = (mask & ~self.mask)[1:-1, 1:-1]
        body[self.inner][pale] = self.floor + self.peak
        line = centreline.centre(body, line, self.threshold, width)
        for _ in range(2):
            shade = float(sample(body, line[-4:]).mean()) - self.floor
            level = self.floor + max(
                0.5 * shade, min(2.5 * self.clutter, self.threshold - self.floor)
            )
            line = centreline.extend(body, line, level, width, 1.6 * width + 2)[::-1]
        line = centreline.smooth(line, 1)
        length = centreline.length_of(line)
        sides = centreline.half_widths(body, line, self.threshold, 1.5 * width + 2)
        widths = sides.sum(axis=0)
        width = quantile(widths[_TRUNK], 0.5)
        if not _SLENDERNESS[0] * width <= length <= _SLENDERNESS[1] * width:
            return None

        across = centreline.normals(line) * np.array([1, -1])[:, None, None]
        edges = line + across * sides[..., None]
        gaps = np.array([-0.7, 0.7, 2.0, 3.5])[:, None, None, None]
        within, without, *outside = sample(body, edges + gaps * across)
        shades = sample(self.contrast, line + across * sides[..., None] / 3).mean(axis=0)
        inside = np.maximum(sample(body, line), within.max(axis=0))
        height = quantile((inside - np.minimum(*outside).max(axis=0))[4:-4], 0.25)
        if height < _SALIENCE * self.clutter:
            return None

        flag = self._fault(line, widths, width, length, skeleton, depth)
        factor = self.view.look.factor
        return Shape(
            self.view.to_frame(line + self.corner),
            flag,
            length * factor,
            width * factor,
            self.area * factor**2,
            widths * factor,
            shades - self.floor,
            height,
            height / self.clutter,
            float((within - without).mean()) / 1.4,
            self.view.look,
            self.threshold,
        )

    def _at_edge(self, points: Array, distance: float) -> bool:
        points = points + self.corner
        far = np.array(self.view.contrast.shape[::-1]) - 1
        return bool((points <= distance).any() or (points >= far - distance).any())

    def _fault(
        self, line: Array, widths: Array, width: float, length: float, skeleton: Array, depth: Array
    ) -> str:
        """Return the reason why `line` is not one whole worm, if there is one."""
        if self._at_edge(line, 0.5):
            return CUT_OFF
        rows, columns = np.nonzero(skeleton & (depth > 0.25 * width))
        branches = np.column_stack([columns, rows]) + self.offset
        apart = np.hypot(*(branches[:, None] - line).T).min(axis=0)
        if apart.max(initial=0) > 1.5 * width + 1:
            return TOUCHING
        # A bulge no longer than the body is wide is an egg or a speck.
        span = 2 * round(0.9 * width * POINTS / length) + 1
        steady = ndimage.grey_opening(widths, span)
        if steady.max() > 1.4 * quantile(widths[3:-3], 0.5) + 0.5:
            return COILED
        if quantile(widths[_TRUNK], 0.05) < 0.55 * width:
            return TOUCHING
        if all(self._continues(end, width, length) for end in (line, line[::-1])):
            return PARTIAL
        return ""

    def _continues(self, line: Array, width: float, length: float) -> bool:
        """Tell whether a fainter body goes on beyond the last point, as it does beyond a gut."""
        fan = centreline.arcs(line, width, max(0.06 * length, 0.7 * width) + 2)
        faint = sample(self.contrast, fan, "constant").min(axis=1).max() - self.floor
        return bool(faint > max(2.5 * self.clutter, 0.08 * self.peak))

    def _tangle(self, has_loop: bool) -> Shape | None:
        """Return a flagged shape if the blob is made of worm: an even tube, and enough of it."""
        skeleton, depth = self._skeleton(self.mask)
        radii = depth[skeleton]
        width = 2 * quantile(radii, 0.55)
        length = self.area / width
        even = quantile(radii, 0.9) < 0.9 * width and quantile(radii, 0.25) > 0.28 * width
        if not (even and width <= WIDEST and (5.5 if has_loop else 16) < length / width < 150):
            return None
        shape = self.located(COILED if has_loop and length < 18 * width else TOUCHING, width)
        return shape if shape.salience > 2 * _SALIENCE else None

    def located(self, flag: str, width: float) -> Shape:
        """Return the blob as a flagged worm, with points spread over it."""
        points = np.argwhere(skeletonize(self.mask))[:, ::-1] + self.offset
        points = points[np.linspace(0, len(points) - 1, POINTS).astype(int)]
        height = quantile(sample(self.contrast, points), 0.25) - self.floor
        factor = self.view.look.factor
        return Shape(
            self.view.to_frame(points + self.corner),
            CUT_OFF if self._at_edge(points, width / 2 + 1) else flag,
            self.area / width * factor,
            width * factor,
            self.area * factor**2,
            np.full(POINTS, width * factor),
            np.full(POINTS, height),
            height,
            height / self.clutter,
            0.0,
            self.view.look,
            self.threshold,
        )
