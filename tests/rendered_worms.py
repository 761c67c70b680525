"""Pictures of worms whose centrelines are known."""

import numpy as np
from scipy import ndimage, spatial

ALONG = np.linspace(0, 1, 49)


def curve(angles, length, centre):
    """Return the line with these segment angles, centred on (x, y)."""
    steps = length / len(angles) * np.column_stack([np.cos(angles), np.sin(angles)])
    line = np.cumsum(np.vstack([[0, 0], steps]), axis=0)
    return line - line.mean(axis=0) + centre


def crawler(length, centre, phase=0.0, heading=0.3, amplitude=0.7, wavelength=0.65):
    """Return a sinuous line, head first. As `phase` grows (in cycles) the wave runs tailward."""
    s = (ALONG[1:] + ALONG[:-1]) / 2
    wave = amplitude * (1.15 - 0.3 * s) * np.sin(2 * np.pi * (s / wavelength - phase))
    return curve(heading + np.pi + wave, length, centre)


def coverage(line, shape, slenderness=13.0, span=(0.0, 1.0), girth=1.0):
    """Return each pixel's share of a body with a blunt head and a pointed tail, or of a part."""
    length = np.hypot(*np.diff(line, axis=0).T).sum()
    s = np.linspace(*span, 400)
    spine = np.column_stack([np.interp(s, ALONG, line[:, axis]) for axis in (0, 1)])
    taper = np.minimum(s / 0.2, 1) ** 0.4 * np.minimum((1 - s) / 0.25, 1) ** 0.65
    radii = girth * length / slenderness / 2 * taper
    near = np.zeros(shape, bool)
    reach = int(radii.max()) + 3
    for x, y in spine[::3].round().astype(int):
        near[max(y - reach, 0) : max(y + reach, 0), max(x - reach, 0) : max(x + reach, 0)] = True
    rows, columns = np.nonzero(near)
    gaps, nearest = spatial.KDTree(spine).query(np.column_stack([columns, rows]))
    share = np.zeros(shape)
    share[rows, columns] = np.clip(radii[nearest] - gaps + 0.5, 0, 1)
    return share


def picture(darkness, noise=2.0, blur=0.7, light=200.0, seed=0):
    """Return an 8-bit bright-field picture of what absorbs this share of the light."""
    grey = light * (1 - ndimage.gaussian_filter(darkness, blur))
    grey = grey + np.random.default_rng(seed).normal(0, noise, darkness.shape)
    return grey.clip(0, 255).round().astype(np.uint8)


def texture(shape, grain=2.0, seed=0):
    """Return smooth noise with a standard deviation of one."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), grain)
    return field / field.std()


def disc(shape, centre, radius):
    rows, columns = np.indices(shape)
    return np.clip(radius + 0.5 - np.hypot(columns - centre[0], rows - centre[1]), 0, 1)


def error(found, line):
    """Return the mean distance between matching points in body lengths, either way round."""
    length = np.hypot(*np.diff(line, axis=0).T).sum()
    return min(np.hypot(*(found - way).T).mean() for way in (line, line[::-1])) / length
