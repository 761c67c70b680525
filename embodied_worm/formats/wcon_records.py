"""One record of a WCON file: its units, offsets, missing values and head side."""

from typing import Any, NamedTuple

import numpy as np

from embodied_worm.arrays import Array
from embodied_worm.errors import InputError
from embodied_worm.formats.assembly import WCON_KEY, Frames, equal_groups
from embodied_worm.formats.units import length_unit, time_unit


class Units(NamedTuple):
    factors: dict[str, float]  # by field, to `length` or `time`
    length: str
    time: str


class Record(NamedTuple):
    id: str
    parts: list[Frames]
    head_known: bool
    metadata: dict[str, Any]


def read_units(units: Any, name: str) -> Units:
    factors, kinds = {}, {}
    for key in ("t", "x", "y", "ox", "oy"):
        # An offset with no unit of its own takes its coordinate's.
        text = units.get(key, units.get(key[-1])) if isinstance(units, dict) else None
        if not isinstance(text, str):
            raise InputError(f'{name} gives no unit for "{key}". Add it to "units".')
        unit = time_unit(text) if key == "t" else length_unit(text)
        if unit is None:
            raise InputError(
                f'{name} has {text[:40]!r} as the unit of "{key}". Write a unit of '
                + ("time, such as s, ms or 0.04*s." if key == "t" else "length, such as mm or um.")
            )
        factors[key], kinds[key] = unit
    if len({kinds[key] for key in ("x", "y", "ox", "oy")}) > 1:
        raise InputError(f"{name} has some coordinates in pixels and others in real units.")
    return Units(factors, kinds["x"], kinds["t"])


def _numbers(values: Any, dimensions: int, key: str, where: str) -> Array:
    try:
        array = np.array(values, float)  # null becomes NaN
        if array.ndim == dimensions:
            return array
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(f'{where}: "{key}" must hold numbers or null, in a list for each time.')


def _per_time(entry: dict[str, Any], key: str, count: int, where: str) -> list[Any]:
    """Return a field as a list with an item for each time, however briefly it is written."""
    value = entry.get(key)
    if key in ("x", "y"):
        if count == 1 and not (isinstance(value, list) and len(value) == 1):
            return [value]
    elif not isinstance(value, list) or len(value) == 1:
        return (value if isinstance(value, list) else [value]) * count
    if not isinstance(value, list) or len(value) != count:
        found = len(value) if isinstance(value, list) else 1
        raise InputError(f'{where} contradicts itself: {count} times, but {found} of "{key}".')
    return value


def _point_lists(items: list[Any]) -> list[list[Any]]:
    return [i if isinstance(i, list) else [] if i is None else [i] for i in items]


def _head_sides(entry: dict[str, Any], count: int, where: str) -> Array:
    """Return "L", "R" or "?" for each time."""
    sides = [str(side or "?").upper() for side in _per_time(entry, "head", count, where)]
    for side in set(sides) - {"L", "LEFT", "R", "RIGHT", "?", "UNKNOWN"}:
        raise InputError(f'{where}: "head" must be "L", "R" or "?", not {side[:40]!r}.')
    return np.array([side[0].replace("U", "?") for side in sides], "U1")


def _our_fields(entry: dict[str, Any], count: int, where: str) -> tuple[dict, dict]:
    """Return the traces and the metadata that our own writer keeps in a record."""
    ours = entry.get(WCON_KEY)
    if not isinstance(ours, dict):
        return {}, {}
    stored, metadata = ours.get("traces", {}), ours.get("metadata", {})
    try:
        traces = {key: np.array(values, float) for key, values in stored.items()}
        if all(len(values) == count for values in traces.values()):
            return traces, dict(metadata)
    except (AttributeError, ValueError, TypeError, OverflowError):
        pass
    raise InputError(f'{where}: "{WCON_KEY}" is damaged. Remove it to read the centrelines alone.')


def read_record(entry: Any, units: Units, where: str) -> Record:
    for key in ("id", "t", "x", "y"):
        if not isinstance(entry, dict) or key not in entry:
            raise InputError(f'{where} has no "{key}". A record needs "id", "t", "x" and "y".')
    times = _numbers(entry["t"] if isinstance(entry["t"], list) else [entry["t"]], 1, "t", where)
    count = len(times)
    lists = {key: _point_lists(_per_time(entry, key, count, where)) for key in "xy"}
    x_sizes, y_sizes = (np.array([len(points) for points in lists[key]], int) for key in "xy")
    sizes = np.minimum(x_sizes, y_sizes)
    for frame in np.flatnonzero((x_sizes != y_sizes) & (sizes > 0))[:1]:
        raise InputError(
            f"{where} contradicts itself: at time {times[frame]:g} there are {x_sizes[frame]} "
            f'values of "x" and {y_sizes[frame]} of "y".'
        )
    offsets = {
        key: _numbers(_per_time(entry, "o" + key, count, where), 1, "o" + key, where)
        for key in "xy"
        if entry.get("o" + key) not in (None, [])
    }
    sides = _head_sides(entry, count, where)
    traces, metadata = _our_fields(entry, count, where)
    parts, head_known = [], True
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in equal_groups(sizes):
            points = np.empty((len(rows), sizes[rows[0]], 2))
            for axis, key in enumerate("xy" if points.size else ""):
                values = _numbers([lists[key][row] for row in rows], 2, key, where)
                points[..., axis] = values * units.factors[key]
                if key in offsets:
                    points[..., axis] += offsets[key][rows, None] * units.factors["o" + key]
            backwards = sides[rows] == "R"
            points[backwards] = points[backwards, ::-1]
            head_known &= not np.isfinite(points[sides[rows] == "?"]).any()
            own_traces = {key: values[rows] for key, values in traces.items()}
            parts.append(Frames(times[rows] * units.factors["t"], points, own_traces))
    return Record(str(entry["id"]), parts, head_known, metadata)
