"""Searching a whole frame for worms of any size and either polarity.

Every scale is cut at a ladder of thresholds. A worm is a blob that keeps its shape from one rung
to the next, which texture, tracks and shadows do not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, spatial

from embodied_worm.arrays import Array
from embodied_worm.tracing.contrast import WIDEST, Look, View, make_view
from embodied_worm.tracing.shapes import SHORTEST, TOUCHING, Blob, Shape, quantile

RUNG = 0.75  # each threshold over the one above
NEIGHBOURS = np.ones((3, 3), bool)
_TILE, _OVERLAP = 2048, 400  # px in a view: bounds the memory that a large picture needs


def _looks(frame: Array) -> Iterator[Look]:
    factor = 1
    while factor == 1 or max(frame.shape) >= SHORTEST * factor:
        yield from (Look(factor, True), Look(factor, False))
        factor *= 2


def _views(frame: Array, look: Look) -> Iterator[View]:
    size, overlap = _TILE * look.factor, _OVERLAP * look.factor
    for top in range(0, max(frame.shape[0] - overlap, 1), size - overlap):
        for left in range(0, max(frame.shape[1] - overlap, 1), size - overlap):
            if view := make_view(frame, look, (left, top, left + size, top + size)):
                yield view


def _stable_blobs(view: View, lowest: float) -> Iterator[Blob]:
    """Yield the long, thin blobs whose area grows little down to the next threshold."""
    contrast = view.contrast
    top = float(contrast.max())
    floor = quantile(contrast[::3, ::3], 0.2)
    noise = quantile(contrast[::3, ::3], 0.5) - floor
    above: list[tuple[Array, tuple[slice, slice], float]] = []
    rise = top - floor
    while rise > max(2 * noise, 0.02 * top, lowest - floor):
        rise *= RUNG
        labels, _ = ndimage.label(contrast > floor + rise, NEIGHBOURS)
        areas = np.bincount(labels[labels > 0], minlength=1)
        for mask, box, threshold in above:
            if areas[labels[box][mask][0]] < 1.6 * np.count_nonzero(mask):
                yield Blob(view, mask, box, threshold)
        above = []
        boxes = ndimage.find_objects(labels)
        smallest = 60 if view.look.factor == 1 else 120
        for label in np.flatnonzero((areas > smallest) & (areas < 150 * WIDEST**2)):
            box = boxes[label - 1]
            mask = labels[box] == label
            if np.hypot(*mask.shape) > 20:
                above.append((mask, box, floor + rise))


def candidates(frame: Array, like: Sequence[Shape] = ()) -> list[Shape]:
    lowest = 0.5 * min((shape.threshold for shape in like), default=0)
    shapes = (
        blob.judge()
        for look in dict.fromkeys(shape.look for shape in like) or _looks(frame)
        for view in _views(frame, look)
        for blob in _stable_blobs(view, lowest)
    )
    return [
        shape
        for shape in shapes
        if shape
        and shape.length >= SHORTEST
        and (like or shape.look.factor == 1 or shape.width >= 4.5 * shape.look.factor)
    ]


def overlap(shape: Shape, other: Shape) -> bool:
    """Tell whether a good part of either shape lies on the other."""
    if np.hypot(*(shape.points[24] - other.points[24])) > shape.length + other.length:
        return False
    reach = 0.5 * max(shape.width, other.width) + max(shape.length, other.length) / 96
    near = spatial.distance.cdist(shape.points, other.points) < reach
    return bool(max(near.any(axis=0).mean(), near.any(axis=1).mean()) > 0.4)


def merit(shape: Shape) -> float:
    return shape.height * min(shape.length, 14 * shape.width) ** 0.5 * (0.6 if shape.flag else 1)


def is_peer(shape: Shape, best: Shape) -> bool:
    """Tell whether `shape` could be a worm in the light in which `best` is one."""
    similar = abs(np.log(shape.width / best.width)) < 0.6 and shape.salience > 10
    least = 0.2 if similar else 0.6
    return shape.look.dark == best.look.dark and shape.height > least * best.height


def _best_reading(group: list[Shape]) -> Shape | None:
    """Choose among the outlines that different thresholds and scales give of one object."""
    whole = [shape for shape in group if not shape.flag]
    support = {
        shape: [other for other in whole if abs(other.length / shape.length - 1) < 0.05]
        for shape in whole
    }
    # A faint object has to hold its shape over more rungs than a stark one.
    confirmed = [s for s in whole if len(support[s]) >= (2 if s.salience > 6 else 3)]
    if not confirmed:
        flagged = [shape for shape in group if shape.flag and shape.salience > 6]
        return max(flagged, key=merit) if flagged and len(group) > 1 else None
    # The longest, so that a dark gut is not taken for the pale body around it.
    plainest = max(confirmed, key=merit)
    longest = max(
        (shape for shape in confirmed if shape.length < 1.8 * plainest.length),
        key=lambda shape: shape.length,
    )
    return max(support[longest], key=lambda shape: shape.sharpness / shape.look.factor**0.5)


def _flag_pairs(worms: list[Shape]) -> list[Shape]:
    """Flag what is far more slender than the rest: two worms end to end."""
    slenderness = [worm.length / worm.width for worm in worms if not worm.flag]
    if len(slenderness) < 3:
        return worms
    most = 1.5 * np.median(slenderness)
    return [
        replace(worm, flag=worm.flag or TOUCHING) if worm.length > most * worm.width else worm
        for worm in worms
    ]


def find_worms(frame: Array, like: Sequence[Shape] = ()) -> list[Shape]:
    """Return the worms in `frame`, the most distinct first. `like` narrows the search."""
    left = sorted(candidates(frame, like), key=merit, reverse=True)
    found: list[Shape] = []
    while left:
        group = [shape for shape in left if overlap(shape, left[0])]
        best = _best_reading([shape for shape in group if shape.look.dark == left[0].look.dark])
        if best and not any(overlap(best, worm) for worm in found):
            found.append(best)
        left = [shape for shape in left if shape not in group] if best else left[1:]
    return _flag_pairs([worm for worm in found if worm is found[0] or is_peer(worm, found[0])])
