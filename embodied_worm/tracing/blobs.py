"""Judging one blob: a whole worm, a worm that cannot be traced, or something else."""

import numpy as np
from scipy import ndimage, spatial
from skimage.morphology import skeletonize

from embodied_worm.arrays import Array
from embodied_worm.tracing import centreline
from embodied_worm.tracing.centreline import POINTS
from embodied_worm.tracing.contrast import WIDEST, View, quantile, sample
from embodied_worm.tracing.shapes import COILED, CUT_OFF, PARTIAL, TOUCHING, Shape

_SLENDERNESS = (5.0, 40.0)  # length over width, from a blurred dumpy adult to a dauer
_SALIENCE = 3.5  # least edge height, in units of the clutter around the blob
_MARGIN = 20  # px of surroundings kept around a blob
_TRUNK = slice(POINTS // 5, -(POINTS // 5))
_BODY = slice(4, -4)
_SIDES = np.array([1, -1])[:, None, None]
_ACROSS_EDGE = np.array([-0.7, 0.7, 2.0, 3.5])[:, None, None, None]  # px, outward
_POWERS = np.vander(np.linspace(-1, 1, POINTS)[_BODY], 4)
_CUBIC_FIT = _POWERS @ np.linalg.pinv(_POWERS)


class Blob:
    """One connected patch above `threshold`, with its surroundings."""

    def __init__(self, view: View, mask: Array, box: tuple[slice, ...], threshold: float) -> None:
        self._view, self._threshold = view, threshold
        top, left = (max(part.start - _MARGIN, 0) for part in box)
        window = np.s_[top : box[0].stop + _MARGIN, left : box[1].stop + _MARGIN]
        self._contrast, self._light = view.contrast[window], view.light[window]
        self._corner = np.array([left, top])
        self._inner = np.s_[
            box[0].start - top : box[0].stop - top, box[1].start - left : box[1].stop - left
        ]
        self._mask = np.zeros((mask.shape[0] + 2, mask.shape[1] + 2), bool)
        self._mask[1:-1, 1:-1] = mask
        self._offset = np.array([self._inner[1].start - 1, self._inner[0].start - 1])
        self._area = int(np.count_nonzero(mask))
        self._filled = ndimage.label(~self._mask)[0] != 1

        near = np.zeros(self._contrast.shape, bool)
        near[self._inner] = self._filled[1:-1, 1:-1]
        away = ~ndimage.maximum_filter(near, 7)
        away[0, 0] = True  # never empty
        around = self._contrast[away]
        self._floor = quantile(around, 0.5)
        self.peak = quantile(self._contrast[self._inner][mask], 0.8) - self._floor
        # Texture spreads both ways. Neighbours and borders on a smooth plate spread one way only.
        upward, downward = (abs(quantile(around, share) - self._floor) for share in (0.85, 0.2))
        self._clutter = max(min(upward, 5 * downward), 0.01 * abs(self.peak), 1e-30)
        self._plate = quantile(self._light[away], 0.5)
        self.stands_out = (
            self.peak > _SALIENCE * self._clutter
            and threshold > self._floor + 1.5 * self._clutter
            # Plate caught between other things stands out from them, but not from the rest.
            and quantile(self._light[self._inner][mask], 0.8) - self._plate > 0.4 * self.peak
        )

    def judge(self) -> Shape | None:
        if not self.stands_out:
            return None
        # A hole is a pale part of the body if filling it leaves a worm, and otherwise a loop.
        shape = self._trace()
        if shape and shape.flag not in (TOUCHING, COILED):
            return shape
        return self._tangle() or shape

    def _trace(self) -> Shape | None:
        skeleton, depth = _skeleton(self._filled)
        path = centreline.longest_path(skeleton)
        radii = depth[path[:, 1], path[:, 0]]
        width = 2 * quantile(radii, 0.7)
        # The skeleton wanders in the tips, and runs on into any thin track or fibre.
        solid = np.flatnonzero(radii >= 0.2 * width)
        path = path[solid[0] : solid[-1] + 1]
        trim = round(0.4 * width)
        if len(path) < 2 * trim + max(2 * width, 8) or width > WIDEST:
            return None
        line = centreline.smooth(path[trim : len(path) - trim] + self._offset, 30)

        body = self._contrast.copy()
        body[self._inner][(self._filled & ~self._mask)[1:-1, 1:-1]] = self._floor + self.peak
        line = centreline.centre(body, line, self._threshold, width)
        least = min(2.5 * self._clutter, self._threshold - self._floor)
        for shade in sample(body, line[[-1, 0]]) - self._floor:
            level = self._floor + max(0.5 * shade, least)
            line = centreline.extend(body, line, level, width, 1.6 * width + 2)[::-1]
        branches = np.argwhere(skeleton & (depth > 0.25 * width))[:, ::-1] + self._offset
        return self._measure(body, centreline.smooth(line, 1), width, branches)

    def _measure(self, body: Array, line: Array, width: float, branches: Array) -> Shape | None:
        length = centreline.length_of(line)
        sides = centreline.half_widths(body, line, self._threshold, 1.5 * width + 2)
        widths = sides.sum(axis=0)
        width = quantile(widths[_TRUNK], 0.5)
        if not _SLENDERNESS[0] * width <= length <= _SLENDERNESS[1] * width:
            return None

        across = centreline.normals(line) * _SIDES
        within, without, *beyond = sample(
            self._light, line + across * (sides[..., None] + _ACROSS_EDGE)
        )
        outside = np.minimum(*beyond)
        inside = np.maximum(sample(self._light, line), within.max(axis=0))
        height = quantile((inside - outside.max(axis=0))[_BODY], 0.25)
        if height < _SALIENCE * self._clutter:
            return None
        # A gap between two things opens out at its ends, where a worm comes to a stop.
        fans = np.array(
            [centreline.arcs(end, width, 2.5 + width / 2) for end in (line, line[::-1])]
        )
        past = sample(self._light, fans)[..., 3:].min(axis=2).max(axis=1)
        open_ends = int((past > quantile(inside, 0.5) - 0.4 * height).sum())
        if open_ends == 2 or (self._edge_gaps(line[[0, -1]]).max() < 2 * width and _is_arc(line)):
            return None

        flag = self._fault(line, widths, width, length, branches) or TOUCHING * open_ends
        shades = sample(self._contrast, line + across * sides[..., None] / 3).mean(axis=0)
        factor = self._view.look.factor
        return Shape(
            points=self._view.to_frame(line + self._corner),
            flag=flag,
            length=length * factor,
            width=width * factor,
            area=self._area * factor**2,
            widths=widths * factor,
            shades=shades - self._floor,
            height=height,
            salience=height / self._clutter,
            likeness=_likeness(line, widths, width, length) * (0.6 if flag else 1),
            sharpness=float((within - without).mean()) / 1.4,
            is_embossed=self._is_embossed(line, width),
            look=self._view.look,
            threshold=self._threshold,
        )

    def _is_embossed(self, line: Array, width: float) -> bool:
        rays = centreline.normals(line)[::4] * np.linspace(-4, 4, 17)[:, None, None] * width
        lowest = sample(self._light, line[::4] + rays).min(axis=0)
        return self._plate - quantile(lowest, 0.5) > 0.5 * self.peak

    def _edge_gaps(self, points: Array) -> Array:
        points = points + self._corner
        far = np.array(self._view.contrast.shape[::-1]) - 1
        return np.minimum(points, far - points).min(axis=1)

    def _fault(
        self, line: Array, widths: Array, width: float, length: float, branches: Array
    ) -> str:
        """Return the reason why `line` is not one whole worm, if there is one."""
        # The very tip may touch the edge of a tight crop.
        if (widths[self._edge_gaps(line) < 1] > 0.55 * width).any():
            return CUT_OFF
        if spatial.distance.cdist(branches, line).min(axis=1).max() > 1.5 * width + 1:
            return TOUCHING
        # A bulge no longer than the body is wide is an egg or a speck.
        span = 2 * round(0.9 * width * POINTS / length) + 1
        if ndimage.grey_opening(widths, span).max() > 1.4 * quantile(widths[_BODY], 0.5) + 0.5:
            return COILED
        if quantile(widths[_TRUNK], 0.05) < 0.55 * width:
            return TOUCHING
        if all(self._continues(end, width, length) for end in (line, line[::-1])):
            return PARTIAL
        return ""

    def _continues(self, line: Array, width: float, length: float) -> bool:
        """Tell whether a fainter body goes on beyond the last point, as it does beyond a gut."""
        fan = centreline.arcs(line, width, max(0.06 * length, 0.7 * width) + 2)
        faint = sample(self._contrast, fan, "constant").min(axis=1).max() - self._floor
        return bool(faint > max(2.5 * self._clutter, 0.08 * self.peak))

    def _tangle(self) -> Shape | None:
        """Return a flagged shape if the blob is made of worm: an even tube with pointed ends."""
        if self._threshold < self._floor + 0.15 * self.peak:
            return None
        holes = self._contrast[self._inner][(self._filled & ~self._mask)[1:-1, 1:-1]]
        has_loop = bool((holes < self._floor + 0.3 * self.peak).any())
        skeleton, depth = _skeleton(self._mask)
        radii = depth[skeleton]
        width = 2 * quantile(radii, 0.55)
        slenderness = self._area / width**2
        even = quantile(radii, 0.9) < 0.9 * width and quantile(radii, 0.25) > 0.28 * width
        if not (even and width <= WIDEST and (5.5 if has_loop else 13) < slenderness < 150):
            return None
        ends = skeleton & (ndimage.uniform_filter(skeleton * 9.0, 3) < 2.5)
        tips = np.count_nonzero(depth[ends] < 0.35 * width)
        if not (slenderness - 20) / 20 < tips < 2 + slenderness / 4:  # not a rim, nor lettering
            return None
        shape = self.located(COILED if has_loop and slenderness < 18 else TOUCHING, width)
        return shape if shape.salience > 2 * _SALIENCE and shape.flag != CUT_OFF else None

    def located(self, flag: str, width: float) -> Shape:
        """Return the blob as a flagged worm, with points spread over it."""
        points = np.argwhere(skeletonize(self._mask))[:, ::-1] + self._offset
        at_edge = self._edge_gaps(np.argwhere(self._mask)[:, ::-1] + self._offset) < 1
        points = points[np.linspace(0, len(points) - 1, POINTS).astype(int)]
        height = min(
            quantile(sample(self._contrast, points), 0.25) - self._floor,
            quantile(sample(self._light, points), 0.25) - self._plate,
        )
        factor = self._view.look.factor
        return Shape(
            points=self._view.to_frame(points + self._corner),
            flag=CUT_OFF if at_edge.sum() > width / 2 else flag,
            length=self._area / width * factor,
            width=width * factor,
            area=self._area * factor**2,
            widths=np.full(POINTS, width * factor),
            shades=np.full(POINTS, height),
            height=height,
            salience=height / self._clutter,
            likeness=0.45,
            sharpness=0.0,
            is_embossed=False,
            look=self._view.look,
            threshold=self._threshold,
        )


def _skeleton(mask: Array) -> tuple[Array, Array]:
    """Return the skeleton, and each pixel's distance from the outline."""
    return skeletonize(mask), ndimage.distance_transform_edt(mask) - 0.3


def _is_arc(line: Array) -> bool:
    """Tell whether the line follows a circle more closely than a worm does: a dish's rim."""
    points = line[_BODY] - line.mean(axis=0)
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:2]
    radii, length = np.hypot(*(points - centre).T), centreline.length_of(line)
    return bool(radii.std() < 0.006 * length and 0.25 * length < radii.mean() < 3 * length)


def _likeness(line: Array, widths: Array, width: float, length: float) -> float:
    """A worm's width changes smoothly, and it is not a straight, untapered scale bar."""
    roughness = quantile(abs(widths[_BODY] - _CUBIC_FIT @ widths[_BODY]), 0.7) / width
    is_straight = np.hypot(*(line[-4] - line[3])) > 0.995 * length * (POINTS - 7) / (POINTS - 1)
    is_bar = is_straight and min(widths[4], widths[-5]) > 0.92 * width
    return (0.15 if is_bar else 1) / (1 + (roughness / 0.09) ** 3)
