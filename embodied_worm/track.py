"""A worm's centreline over time: the one type for simulated, traced and tracked worms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from embodied_worm.arrays import Array


@dataclass(frozen=True, eq=False)
class Track:
    """Centrelines, head first.

    Attributes:
        times: Shape (frames,), increasing.
        points: Shape (frames, points, 2). A frame with no centreline is all NaN.
        traces: Arrays by name, with one row per frame. A simulated track has each neuron's
            voltage under its name, the drive under "forward" and "backward", and muscle activity
            (0 to 1, one column per joint) under "dorsal" and "ventral".
        metadata: Where the track came from, as values that JSON can hold.
    """

    times: Array
    points: Array
    length_unit: Literal["mm", "px"] = "mm"
    time_unit: Literal["s", "frame"] = "s"
    id: str = "1"
    traces: Mapping[str, Array] = field(default_factory=dict)
    metadata: Mapping[str, Any] = field(default_factory=dict)
