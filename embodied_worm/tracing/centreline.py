"""From a blob of pixels to a smooth line that runs from tip to tip."""

import math
from functools import cache

import numpy as np
from scipy import ndimage

from embodied_worm.arrays import Array
from embodied_worm.tracing.contrast import sample

POINTS = 49
_STEP = 0.5  # px between samples across the body and beyond its ends
_TURNS = np.linspace(-1.2, 1.2, 9)  # rad over one body width: the arcs a tip may follow


def length_of(line: Array) -> float:
    return float(np.hypot(*(line[1:] - line[:-1]).T).sum())


def resample(line: Array, count: int = POINTS) -> Array:
    along = np.zeros(len(line))
    np.cumsum(np.hypot(*(line[1:] - line[:-1]).T), out=along[1:])
    even = np.arange(count) * (along[-1] / (count - 1))
    return np.column_stack([np.interp(even, along, values) for values in line.T])


@cache
def _smoother(stiffness: float) -> Array:
    """Return the matrix that penalises third differences, so bends and ends do not shrink."""
    differences = np.diff(np.eye(POINTS), 3, axis=0)
    return np.linalg.inv(np.eye(POINTS) + stiffness * differences.T @ differences)


def smooth(line: Array, stiffness: float) -> Array:
    return resample(_smoother(stiffness) @ resample(line))


def longest_path(skeleton: Array) -> Array:
    """Return, as (x, y), the pixels between the two ends of a skeleton that lie farthest apart.

    The skeleton must not touch the edge of its array.
    """
    width = skeleton.shape[1]
    pixels = np.flatnonzero(skeleton).tolist()
    steps = (1, -1, width, -width, width + 1, width - 1, 1 - width, -1 - width)
    end = pixels[0]
    for _ in range(2):  # the farthest pixel from anywhere is an end
        unseen, before, queue = set(pixels) - {end}, {}, [end]
        for end in queue:
            for step in steps:
                if end + step in unseen:
                    unseen.remove(end + step)
                    before[end + step] = end
                    queue.append(end + step)
    path = [end]
    while path[-1] in before:
        path.append(before[path[-1]])
    return np.column_stack(np.divmod(path, width)[::-1])


def normals(line: Array) -> Array:
    tangents = np.empty_like(line)
    tangents[1:-1] = line[2:] - line[:-2]
    tangents[[0, -1]] = line[[1, -1]] - line[[0, -2]]
    return tangents[:, ::-1] * (-1, 1) / (np.hypot(*tangents.T)[:, None] + 1e-9)


def _reach(profiles: Array, level: float) -> Array:
    """Return how far each profile (last axis) runs before it first falls below `level`, in px."""
    rows = profiles.reshape(-1, profiles.shape[-1]) - level
    rows[:, -1] = np.minimum(rows[:, -1], -1e-9)
    first = np.argmax(rows < 0, axis=1)
    inside, outside = (rows[np.arange(len(rows)), at] for at in (first - 1, first))
    share = inside / np.where(first > 0, inside - outside, 1)
    return np.where(first > 0, first - 1 + share, 0).reshape(profiles.shape[:-1]) * _STEP


def half_widths(body: Array, line: Array, level: float, limit: float) -> Array:
    """Return the distance to the edge on either side of each point: shape (2, points)."""
    rays = normals(line)[:, None] * np.arange(0, limit, _STEP)[:, None]
    return _reach(sample(body, line[:, None] + np.stack([rays, -rays])), level)


def centre(body: Array, line: Array, level: float, width: float) -> Array:
    """Move `line` midway between the edges. Where something touches one, keep to the other."""
    sides = half_widths(body, line, level, 1.5 * width + 2)
    span = 2 * min(round(1.3 * width * POINTS / length_of(line)), 10) + 1
    usual = ndimage.median_filter(sides.mean(axis=0), span, mode="nearest")
    narrow = np.where(sides[0] < sides[1], 1, -1) * (sides.min(axis=0) - usual)
    shift = np.where(sides.mean(axis=0) > 1.1 * usual, narrow, (sides[0] - sides[1]) / 2)
    return smooth(line + np.clip(shift, -width / 2, width / 2)[:, None] * normals(line), 10)


def arcs(line: Array, width: float, reach: float) -> Array:
    """Return a fan of arcs that carry on from the last point: shape (arcs, steps, 2)."""
    dx, dy = line[-1] - line[-3]
    along = np.arange(0, reach, _STEP)
    angles = math.atan2(dy, dx) + _TURNS[:, None] * np.sqrt(along / max(width, 4))
    steps = _STEP * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return line[-1] + np.cumsum(steps, axis=1) - steps[:, :1]


def extend(contrast: Array, line: Array, level: float, width: float, reach: float) -> Array:
    """Carry `line` on along the ridge of `contrast` until that falls to `level`."""
    fan = arcs(line, width, reach)
    profiles = sample(contrast, fan, "constant")
    lowest = np.minimum.accumulate(profiles, axis=1)
    # Past a dip lies something else: an egg, or another part of the body.
    beyond = np.maximum.accumulate(profiles - lowest > 0.5 * level, axis=1)
    best = np.argmax(np.maximum(lowest - level, 0).sum(axis=1) * (1 - 0.05 * _TURNS**2))
    distance = float(_reach(lowest[best], level))
    if beyond[best, int(distance / _STEP)]:
        distance = _STEP * float(np.argmin(profiles[best, : np.argmax(beyond[best])]))
    whole, part = divmod(distance / _STEP, 1)
    arc = fan[best, : int(whole) + 2].copy()
    arc[-1] += (part - 1) * (arc[-1] - arc[-2])
    return np.concatenate([line, arc[1:]])
